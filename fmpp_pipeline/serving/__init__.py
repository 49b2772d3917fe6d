"""What a registered model does with a request, and what its package needs for that."""
