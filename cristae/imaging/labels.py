"""Reading labels, however they were saved."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging.opening import Source
from cristae.imaging.volume import Box, Volume, block_shape, describe_shape, tile_boxes
from cristae.imaging.window import sample_crops

_LARGEST_ID = np.iinfo(np.int32).max
_FULLY_EXAMINED_VOXELS = 2**28
# JPEG spreads an edge over its block of 8 pixels.
_EDGE_REACH = 8


def open_labels(
    path: Path | str, *, array: str | None = None, channel: int | None = None, like: Volume | None = None
) -> Volume:
    """Open labels as a lazy int32 volume, refusing them unless they have the shape of the image `like`.

    Ids are kept, unless they exceed int32, when all are numbered afresh in order.
    A palette gives its indices, and each colour of an RGB mask becomes one id. A black and
    white mask becomes 0 and 1, even if smoothing or JPEG left greys along its edges, and so do probabilities.
    """
    stored = Source(path).choose(array).volume(channel, as_labels=True)
    if like is not None and stored.shape != like.shape:
        raise InputError(
            f"The labels {stored.name} are {describe_shape(stored.shape)}, but the image is "
            f"{describe_shape(like.shape)} (z × y × x). They must have the same shape."
        )
    return _Labels(stored, _threshold(stored), _ids_to_renumber(stored))


def stored_ids(labels: Volume) -> np.ndarray | None:
    """If `open_labels` numbered these labels afresh: the file's own id of each, by its new number."""
    return labels._ids if isinstance(labels, _Labels) else None


class _Labels(Volume):
    def __init__(self, stored: Volume, threshold: float | None, ids: np.ndarray | None) -> None:
        super().__init__(
            stored.shape,
            np.int32,
            voxel_size_nm=stored.voxel_size_nm,
            name=stored.name,
            read_unit=stored.read_unit,
        )
        self._stored, self._threshold, self._ids = stored, threshold, ids

    def _read(self, box: Box) -> np.ndarray:
        block = self._stored[box]
        if block.dtype.kind == "f":
            block = np.nan_to_num(block)
        if self._threshold is not None:
            return (block >= self._threshold).astype(np.int32)
        if block.dtype.kind == "f" and (block != np.rint(block)).any():
            raise InputError(f"{self.name} holds fractions, so it is an image rather than labels.")
        if block.dtype.kind != "u" and block.min() < 0:
            raise InputError(f"{self.name} holds negative values; labels are 0 for background and above.")
        if self._ids is not None:
            return np.searchsorted(self._ids, block).astype(np.int32)
        if block.dtype.itemsize >= 4 and int(block.max()) > _LARGEST_ID:
            raise InputError(f"{self.name} holds ids above {_LARGEST_ID:,}; number its objects from 1.")
        return block.astype(np.int32, copy=False)


def _examined(stored: Volume) -> Iterator[np.ndarray]:
    if stored.size > _FULLY_EXAMINED_VOXELS:
        yield from sample_crops(stored)
        return
    for z in range(0, len(stored), stored.read_unit[0]):
        yield from stored[z : z + stored.read_unit[0]]


def _ids_to_renumber(stored: Volume) -> np.ndarray | None:
    """Every id in order, if some do not fit in int32, as is usual in connectomics."""
    if stored.dtype.name not in ("uint32", "int64", "uint64"):
        return None
    if all(int(crop.max()) <= _LARGEST_ID for crop in _examined(stored)):
        return None
    boxes = tile_boxes(stored.shape, block_shape(stored, (1, 1, 1)))
    return np.unique(np.concatenate([np.zeros(1, stored.dtype), *(np.unique(stored[box]) for box in boxes)]))


def _threshold(stored: Volume) -> float | None:
    """Where to cut a mask that only says inside or outside; None if its values are ids."""
    if stored.dtype.kind == "f" and _holds_probabilities(stored):
        return 0.5
    white = 65535 if stored.dtype == np.uint16 else 255
    totals = np.zeros(4, np.int64)
    for crop in _examined(stored):
        if crop.max() > white:
            return None
        totals += np.array(_count_greys(crop, white))
        whites, greys, solid_greys, _ = totals.tolist()
        if solid_greys > max(1000, whites, 0.9 * greys):
            return None
    whites, greys, solid_greys, edge_greys = totals.tolist()
    is_soft = greys < 3 * whites and solid_greys <= 0.25 * greys and edge_greys >= 0.5 * greys
    # 16-bit files are how ids are saved, so there 65535 alone is an id.
    return (white + 1) / 2 if whites and is_soft and (greys or white == 255) else None


def _holds_probabilities(stored: Volume) -> bool:
    has_fractions = False
    for crop in map(np.nan_to_num, _examined(stored)):
        if crop.min() < 0 or crop.max() > 1:
            return False
        has_fractions |= bool(((crop > 0) & (crop < 1)).any())
    return has_fractions


def _count_greys(crop: np.ndarray, white: int) -> tuple[int | np.integer, ...]:
    """Count white pixels, greys, greys inside an area of one value as ids are, and greys beside white."""
    is_white = crop == white
    is_grey = (crop > 0) & ~is_white
    whites, greys = np.count_nonzero(is_white), np.count_nonzero(is_grey)
    if not greys:
        return whites, 0, 0, 0
    corner = crop[:-1, :-1]
    solid = (
        is_grey[:-1, :-1] & (corner == crop[1:, :-1]) & (corner == crop[:-1, 1:]) & (corner == crop[1:, 1:])
    )
    if not whites:
        return 0, greys, np.count_nonzero(solid), 0
    from scipy import ndimage

    near_white = ndimage.maximum_filter(is_white, 2 * _EDGE_REACH + 1)
    return whites, greys, np.count_nonzero(solid), np.count_nonzero(is_grey & near_white)
