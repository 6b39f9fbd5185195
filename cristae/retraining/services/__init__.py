"""Writes. `cristae.training` loads torch only when a function that needs it is called, in a worker."""
