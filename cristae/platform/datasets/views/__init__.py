"""The pages for datasets, their sources and their patches."""
