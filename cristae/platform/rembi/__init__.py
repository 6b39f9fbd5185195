"""REMBI records that describe datasets."""
