"""What is to be forecast: examples, targets, censoring, duration bins and folds."""
