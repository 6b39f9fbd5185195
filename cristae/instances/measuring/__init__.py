"""Sizes, shapes and distances of labelled objects, in nanometres. `measurer.measure` is the way in."""
