"""Files to volumes, and volumes to patches and flipbooks."""
