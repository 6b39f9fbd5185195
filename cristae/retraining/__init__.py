"""Training runs, the model registry and predictions."""
