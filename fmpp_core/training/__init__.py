"""Training sets, tuning and fitting."""
