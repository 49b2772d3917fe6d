"""What a fit holds: Θ, the chain of targets, and the distribution of times."""
