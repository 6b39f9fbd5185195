"""Pixel sizes of a CEM-MitoLab folder, whose images state none."""

from collections.abc import Mapping

from cristae.training.settings import require_positive

PixelSizes = float | Mapping[str, float | None] | None
"""In nanometres: one size for all sources, or a size for each source folder by its name."""


def pixel_size_of(source: str, sizes: PixelSizes) -> float | None:
    size = sizes.get(source) if isinstance(sizes, Mapping) else sizes
    require_positive("pixel size", size)
    return size
