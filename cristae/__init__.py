"""Cristae: from raw electron microscopy to curated labels and better models."""

__version__ = "0.1.0"
