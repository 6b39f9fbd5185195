"""Joining the objects of consecutive slices into 3D objects."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cristae.errors import InputError
from cristae.instances.matching import assign
from cristae.instances.overlap import Overlaps, overlap_table


@dataclass(frozen=True)
class _Slice:
    """The foreground pixels of a slice, and for each the index of its object."""

    pixels: np.ndarray
    owners: np.ndarray
    sizes: np.ndarray
    # Pair k joins object earlier[k] of the slice before to object later[k] of this one.
    earlier: np.ndarray
    later: np.ndarray
    shared: np.ndarray


def stitch(slices: Iterable[np.ndarray], *, min_iou: float = 0.25, min_ioa: float = 0.25) -> np.ndarray:
    """Int32 labels (z, y, x), numbered from 1, from slices that were each labelled on their own.

    An object continues the one that it is matched with at `min_iou` or more in the slice before. Failing
    that, it continues the one that covers most of it, if that is `min_ioa` of its area. A second pass runs
    backwards, and unites branches that began apart (Conrad and Narayan 2023). No pixel is added or removed.

    >>> stitch([np.array([[1, 1, 0, 2]]), np.array([[0, 7, 0, 1]])])[:, 0]
    array([[1, 1, 0, 2],
           [0, 1, 0, 2]], dtype=int32)
    """
    parts, shape = _read(slices)
    starts = np.cumsum([0, *(len(part.sizes) for part in parts)])
    labels = [np.arange(start, stop) for start, stop in pairwise(starts)]
    for z in range(1, len(parts)):
        before, part = parts[z - 1], parts[z]
        links = (part.earlier, part.later, part.shared)
        labels[z] = _continue(labels[z - 1], before.sizes, labels[z], part.sizes, links, min_iou, min_ioa)
    for z in range(len(parts) - 1, 0, -1):
        before, part = parts[z - 1], parts[z]
        links = (part.later, part.earlier, part.shared)
        labels[z - 1] = _continue(labels[z], part.sizes, labels[z - 1], before.sizes, links, min_iou, min_ioa)

    numbers = np.unique(np.concatenate(labels), return_inverse=True)[1].astype(np.int32) + 1
    volume = np.zeros((len(parts), shape[0] * shape[1]), np.int32)
    for plane, part, start in zip(volume, parts, starts, strict=False):
        plane[part.pixels] = numbers[start:][part.owners]
    return volume.reshape(len(parts), *shape)


def _read(slices: Iterable[np.ndarray]) -> tuple[list[_Slice], tuple[int, ...]]:
    parts: list[_Slice] = []
    shape: tuple[int, ...] = ()
    ids = previous = np.zeros(0, np.int32)
    for z, plane in enumerate(map(np.asarray, slices)):
        shape = shape or plane.shape
        if plane.ndim != 2 or plane.shape != shape:
            raise InputError(f"Slices must be 2D and of one shape, but slice {z} has shape {plane.shape}.")
        # A copy, since a generator may fill the same buffer again.
        flat = plane.flatten()
        pixels = np.flatnonzero(flat != 0)
        values = flat[pixels]
        table = overlap_table(previous[pixels] if z else np.zeros_like(values), values)
        parts.append(_slice(pixels, values, table, ids))
        previous, ids = flat, table.predicted_ids
    if not parts:
        raise InputError("There are no slices to stitch.")
    return parts, shape


def _slice(pixels: np.ndarray, values: np.ndarray, table: Overlaps, earlier_ids: np.ndarray) -> _Slice:
    return _Slice(
        pixels=pixels,
        owners=np.searchsorted(table.predicted_ids, values),
        sizes=table.predicted_sizes,
        earlier=np.searchsorted(earlier_ids, table.truth_ids[table.rows]),
        later=table.columns,
        shared=table.intersections,
    )


def _continue(
    known: np.ndarray,
    known_sizes: np.ndarray,
    labels: np.ndarray,
    sizes: np.ndarray,
    links: tuple[np.ndarray, np.ndarray, np.ndarray],
    min_iou: float,
    min_ioa: float,
) -> np.ndarray:
    """`labels`, changed to the `known` labels of the next slice along. Pieces of one label act as one."""
    if np.array_equal(known[links[0]], labels[links[1]]):
        return labels
    known_ids, known_group = np.unique(known, return_inverse=True)
    ids, group = np.unique(labels, return_inverse=True)
    keys, pair = np.unique(known_group[links[0]] * len(ids) + group[links[1]], return_inverse=True)
    rows, columns = np.divmod(keys, len(ids))
    shared = np.bincount(pair, links[2])
    areas = np.bincount(group, sizes)[columns]
    ious = shared / (np.bincount(known_group, known_sizes)[rows] + areas - shared)

    covered = np.flatnonzero(shared >= min_ioa * areas)
    covered = covered[np.argsort(-shared[covered], kind="stable")]
    covered = covered[np.unique(columns[covered], return_index=True)[1]]
    close = np.flatnonzero(ious >= min_iou)
    matched = close[assign(rows[close], columns[close], ious[close])]
    for chosen in (covered, matched):
        ids[columns[chosen]] = known_ids[rows[chosen]]
    return ids[group]
