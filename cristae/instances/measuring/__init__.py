"""Sizes, shapes and distances of labelled objects, in nanometres."""
