"""Cutting a dataset into patches, and dropping those that would waste a volunteer's time."""

from cristae.imaging.curation.informative import FEATURES, InformativeFilter
from cristae.imaging.curation.layout import Plan, Settings
from cristae.imaging.curation.pipeline import Status, Verdict, choose_cubes, curate, curate_with_pixels

__all__ = [
    "FEATURES",
    "InformativeFilter",
    "Plan",
    "Settings",
    "Status",
    "Verdict",
    "choose_cubes",
    "curate",
    "curate_with_pixels",
]
