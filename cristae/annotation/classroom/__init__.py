"""The built-in annotation page."""
