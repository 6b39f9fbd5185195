"""People, the projects that they belong to, and their roles."""
