"""Measurements of a prediction or of imported labels."""
