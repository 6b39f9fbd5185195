"""Sending batches to Zooniverse and receiving classifications."""
