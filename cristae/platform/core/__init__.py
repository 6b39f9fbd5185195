"""What every app shares: base models, page and API plumbing, the home page."""
