"""Talking to Panoptes, Zooniverse's API, through `panoptes-client`. Nothing here knows about Django."""
