from collections.abc import Sequence
from dataclasses import astuple
from typing import Any

from django import template

from cristae.imaging import level_shapes
from cristae.platform.datasets.models import Dataset, Patch

register = template.Library()


@register.filter
def largest_shift(dataset: Dataset) -> int:
    return max(map(max, dataset.slice_shifts or [[0]]))


@register.filter
def viewer_layout(dataset: Dataset) -> dict[str, Any]:
    return {
        "shape": dataset.shape,
        "voxel_size_nm": dataset.voxel_size_nm,
        "levels": len(level_shapes(dataset.shape)),
        "images": dataset.images,
    }


@register.filter
def shape(lengths: Sequence[int]) -> str:
    return " × ".join(f"{length:,}" for length in lengths)


@register.filter
def extent(dataset: Dataset) -> str:
    if dataset.is_collection and dataset.size_z > 1:
        return f"{dataset.size_z:,} images"
    return shape(dataset.shape[1:] if dataset.is_collection else dataset.shape)


@register.filter
def voxel_size(dataset: Dataset) -> str:
    sizes = dataset.voxel_size_nm[1:] if dataset.is_collection else dataset.voxel_size_nm
    return " × ".join(f"{size:g}" if size else "?" for size in sizes) + " nm" if any(sizes) else ""


@register.filter
def place(patch: Patch) -> str:
    """Where a patch lies, counting slices from 1 as the viewer does."""
    return _slice_name(patch, astuple(patch.region))


@register.filter
def place_of_original(patch: Patch) -> str:
    return _slice_name(patch, patch.resembles or ())


def _slice_name(patch: Patch, region: Sequence[int]) -> str:
    axis, index, top, _, left, *_ = region
    plane = "image" if patch.dataset.is_collection else ("xy", "xz", "yz")[axis]
    return f"{plane} {index + 1} at {left}, {top}"
