"""Background work, with progress, a log, cancel and retry."""
