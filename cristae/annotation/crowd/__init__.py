"""Annotators, their classifications, and the consensus between them."""
