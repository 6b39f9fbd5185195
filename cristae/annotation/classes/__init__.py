"""What a project labels: its list of classes."""
