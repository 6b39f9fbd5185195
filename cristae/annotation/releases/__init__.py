"""Immutable sets of verified labels in the CEM-MitoLab layout."""
