"""Labels made elsewhere, brought in as training data, gold or a benchmark."""
