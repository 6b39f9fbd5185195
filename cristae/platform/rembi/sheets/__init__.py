"""Metadata sheets as people save them. Nothing here needs Django."""
