"""Keeping a site whole: backup, restore, upgrade, check, and sweeping what killed jobs leave."""
