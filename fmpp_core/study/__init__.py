"""What the study compares: the paper's variants of the model, and the neural networks."""
