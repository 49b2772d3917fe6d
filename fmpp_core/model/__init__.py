"""The fitted model: Θ, the classifier chain, and the distribution of stay lengths."""
