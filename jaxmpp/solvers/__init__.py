"""The algorithms. Each takes the model, and returns plans that are still to be verified."""
