"""From many people's outlines to one mask."""
