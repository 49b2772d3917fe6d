"""The champion against a challenger, and drift in the data."""
