"""The append-only history of each subject's mask."""
