"""Panoptic-DeepLab's post-processing: each foreground pixel joins the centre that its offset points at."""

from typing import NamedTuple

import numpy as np
import torch
from scipy import ndimage
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from cristae.instances import connected_instances
from cristae.training.networks.base import HEAD_STRIDE
from cristae.training.networks.layers import resize

MIN_CENTRE_HEAT = 0.1
# In cells of the centre map, where 3 spans the paper's 7 pixels and a little more.
_SUPPRESSION_CELLS = 3
# A centre takes part of a connected piece only if this many cells point at it; fewer would leave a sliver.
_MIN_CELLS = 4
# Between two objects, the middle third of the way from centre to centre loses at least half of its votes.
_HALFWAY_REACH = 1 / 6
_SEAM_SHARE = 0.5
_CELL_MIDDLE = (HEAD_STRIDE - 1) / 2


class Fields(NamedTuple):
    """A network's answer for one image: logits (y, x), and at `HEAD_STRIDE` centres and offsets (2, y, x)."""

    logits: np.ndarray
    centres: np.ndarray
    offsets: np.ndarray


def enlarged(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    return plane if plane.shape == shape else resize(torch.from_numpy(plane)[None, None], shape)[0, 0].numpy()


def enlarged_logits(fields: Fields, shape: tuple[int, ...]) -> np.ndarray:
    return enlarged(fields.logits, shape)


def group_pixels(fields: Fields, mask: np.ndarray, *, needs_seam: bool = False) -> np.ndarray:
    """Split `mask`, which may be finer than `fields`, into connected objects numbered from 1.

    A piece that has no centre of its own stays, as an object. With `needs_seam`, two centres part a piece
    only if the pixels between them are pulled apart. Otherwise a long tube breaks at each faint centre on it.
    """
    pieces = connected_instances(mask)
    centres = find_centres(fields.centres)
    if len(centres) < 2:
        return pieces
    zoom = np.array(mask.shape) / fields.logits.shape
    contested = _contested_pieces(fields, pieces, centres, zoom)
    if not contested:
        return pieces
    boxes = ndimage.find_objects(pieces)
    count = len(boxes)
    for piece, rivals in contested.items():
        box = boxes[piece - 1]
        inside = pieces[box] == piece
        corner = [side.start for side in box]
        positions = (np.argwhere(inside) + corner + 0.5) / zoom - 0.5
        groups = np.zeros(inside.shape, np.int32)
        votes = _votes(fields, positions)
        groups[inside] = KDTree(centres[rivals]).query(votes)[1] + 1
        if needs_seam:
            groups = _join_seamless(groups, centres[rivals], positions, votes)
        parts = _without_slivers(connected_instances(groups), _MIN_CELLS * HEAD_STRIDE**2 * zoom.prod())[
            inside
        ]
        pieces[box][inside] = np.where(parts == 1, piece, parts + (count - 1))
        count += int(parts.max()) - 1
    return pieces


def find_centres(heat: np.ndarray) -> np.ndarray:
    """The (y, x) of each peak, in pixels of the network's input."""
    peaks = (heat > MIN_CENTRE_HEAT) & (heat == ndimage.maximum_filter(heat, _SUPPRESSION_CELLS))
    # In 16 bits neighbouring cells can tie; they are one peak.
    rows, columns = np.nonzero(peaks)
    owners = connected_instances(peaks)[rows, columns] - 1
    sizes = np.bincount(owners)
    cells = np.column_stack([np.bincount(owners, rows) / sizes, np.bincount(owners, columns) / sizes])
    return cells * HEAD_STRIDE + _CELL_MIDDLE


def _votes(fields: Fields, positions: np.ndarray) -> np.ndarray:
    cells = (positions.T - _CELL_MIDDLE) / HEAD_STRIDE
    offsets = [ndimage.map_coordinates(plane, cells, order=1, mode="nearest") for plane in fields.offsets]
    return positions + np.column_stack(offsets)


def _contested_pieces(
    fields: Fields, pieces: np.ndarray, centres: np.ndarray, zoom: np.ndarray
) -> dict[int, np.ndarray]:
    """The centres that each piece points at, for pieces with several. Only these need a vote per pixel."""
    rows, columns = (
        np.minimum((np.arange(cells) + 0.5) * HEAD_STRIDE * factor, side - 1).astype(int)
        for cells, factor, side in zip(fields.centres.shape, zoom, pieces.shape, strict=True)
    )
    coarse = pieces[np.ix_(rows, columns)]
    inside = coarse > 0
    votes = np.argwhere(inside) * HEAD_STRIDE + _CELL_MIDDLE + fields.offsets[:, inside].T
    nearest = KDTree(centres).query(votes)[1]
    keys, cells = np.unique(coarse[inside].astype(np.int64) * len(centres) + nearest, return_counts=True)
    owners, chosen = np.divmod(keys[cells >= _MIN_CELLS], len(centres))
    ids, firsts, counts = np.unique(owners, return_index=True, return_counts=True)
    return {
        int(i): chosen[first : first + n] for i, first, n in zip(ids, firsts, counts, strict=True) if n > 1
    }


def _join_seamless(
    groups: np.ndarray, centres: np.ndarray, positions: np.ndarray, votes: np.ndarray
) -> np.ndarray:
    """Join neighbouring groups if the stretch halfway between their centres keeps most of its votes."""
    owners = groups[groups > 0]
    joined = DisjointSet(range(len(centres) + 1))
    for first, second in _neighbours(groups):
        start, line = centres[first - 1], centres[second - 1] - centres[first - 1]
        theirs = (owners == first) | (owners == second)
        before, after = (
            np.count_nonzero(np.abs((points[theirs] - start) @ line / (line @ line) - 0.5) < _HALFWAY_REACH)
            for points in (positions, votes)
        )
        if after > _SEAM_SHARE * before:
            joined.merge(first, second)
    return np.array([joined[group] for group in range(len(centres) + 1)], np.int32)[groups]


def _neighbours(groups: np.ndarray) -> list[list[int]]:
    pairs = [
        np.stack([one, other], -1)[(one != other) & (one > 0) & (other > 0)]
        for one, other in ((groups[1:], groups[:-1]), (groups[:, 1:], groups[:, :-1]))
    ]
    return np.unique(np.sort(np.concatenate(pairs)), axis=0).tolist()


def _without_slivers(parts: np.ndarray, min_size: float) -> np.ndarray:
    """Give the pixels of small parts to the nearest larger one."""
    sizes = np.bincount(parts.ravel())
    sizes[0] = 0
    large = sizes >= min(min_size, sizes.max())
    if large[1:].all():
        return parts
    nearest = ndimage.distance_transform_edt(~large[parts], return_distances=False, return_indices=True)
    return connected_instances(parts[tuple(nearest)] * (parts > 0))
