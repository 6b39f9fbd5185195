"""The `weighted` method: a model of each person, fitted to the crowd at hand."""
