"""Drawing patches to put before people."""
