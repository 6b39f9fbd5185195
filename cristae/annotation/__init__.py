"""From patches to released labels."""
