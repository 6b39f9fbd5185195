"""A model scored in full against labels, with a gallery of its worst errors."""
