"""From a fitted model to distributions, tables, explanations and samples."""
