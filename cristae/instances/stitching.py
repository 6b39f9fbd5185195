"""Joining the objects of consecutive slices into 3D objects."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from cristae.errors import InputError
from cristae.instances.matching import assign
from cristae.instances.overlap import checked_labels, overlap_table

_Links = Iterable[tuple[int, int, int]]
"""An object of one slice, an object of the next slice along, and the pixels that they share."""


class _Stack:
    """The objects of all slices, numbered from 0 in the order of the slices."""

    def __init__(self, slices: Iterable[np.ndarray]) -> None:
        self._shape: tuple[int, ...] = ()
        self._foregrounds: list[tuple[np.ndarray, np.ndarray]] = []
        """For each slice, its foreground pixels and their objects, counting from 1."""
        starts, beneath = [0], []
        for z, plane in enumerate(map(np.asarray, slices)):
            if z == 0:
                self._shape, previous = plane.shape, np.zeros(plane.size, np.int32)
            if plane.ndim != 2 or plane.shape != self._shape:
                raise InputError(
                    f"Slices must be 2D and of one shape, but slice {z} has shape {plane.shape}."
                )
            pixels = np.flatnonzero(plane != 0)
            values = plane.ravel()[pixels]
            ids = np.unique(np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]]))
            checked_labels(ids)
            owners = (np.searchsorted(ids, values) + starts[-1] + 1).astype(np.int32)
            beneath.append(previous[pixels])
            if z:
                previous[self._foregrounds[-1][0]] = 0
            previous[pixels] = owners
            self._foregrounds.append((pixels, owners))
            starts.append(starts[-1] + len(ids))
        if not beneath:
            raise InputError("There are no slices to stitch.")
        # One table for the stack, since making one costs more than the pixels of a sparse slice do.
        table = overlap_table(np.concatenate(beneath), np.concatenate([one for _, one in self._foregrounds]))
        self._links = np.column_stack([table.truth_ids[table.rows] - 1, table.columns, table.intersections])
        self._first_links = np.searchsorted(self._links[:, 0], starts)
        self.objects = [range(start, stop) for start, stop in pairwise(starts)]
        self.sizes: list[int] = table.predicted_sizes.tolist()

    def links(self, z: int, step: int) -> _Links:
        """From slice `z` to the one after it, or with a `step` of -1 to the one before."""
        first = min(z, z + step)
        rows = self._links[self._first_links[first] : self._first_links[first + 1]]
        return (rows if step > 0 else rows[:, [1, 0, 2]]).tolist()

    def draw(self, labels: list[int]) -> np.ndarray:
        numbers = np.unique([-1, *labels], return_inverse=True)[1].astype(np.int32)
        volume = np.zeros((len(self._foregrounds), *self._shape), np.int32)
        for plane, (pixels, owners) in zip(volume, self._foregrounds, strict=True):
            plane.ravel()[pixels] = numbers[owners]
        return volume


def stitch(slices: Iterable[np.ndarray], *, min_iou: float = 0.25, min_ioa: float = 0.25) -> np.ndarray:
    """Int32 labels (z, y, x), numbered from 1, from slices that were each labelled on their own.

    An object continues the one that it is matched with at `min_iou` or more in the slice before. Failing
    that, it continues the one that covers most of it, if that is `min_ioa` of its area. A second pass runs
    backwards, and unites branches that began apart (Conrad and Narayan 2023). No pixel is added or removed.

    >>> stitch([np.array([[1, 1, 0, 2]]), np.array([[0, 7, 0, 1]])])[:, 0]
    array([[1, 1, 0, 2],
           [0, 1, 0, 2]], dtype=int32)
    """
    stack = _Stack(slices)
    labels, last = list(range(len(stack.sizes))), len(stack.objects) - 1
    for step, order in ((1, range(last)), (-1, range(last, 0, -1))):
        for z in order:
            changes = _continued(stack, labels, z, step, min_iou, min_ioa)
            for one in stack.objects[z + step] if changes else ():
                labels[one] = changes.get(labels[one], labels[one])
    return stack.draw(labels)


def _continued(
    stack: _Stack, labels: list[int], z: int, step: int, min_iou: float, min_ioa: float
) -> dict[int, int]:
    """For labels of slice `z + step`, the label of slice `z` that each continues. Pieces of one act as one.

    A slice has too few objects for arrays to be quicker than this.
    """
    shared: dict[tuple[int, int], int] = defaultdict(int)
    for known, other, pixels in stack.links(z, step):
        shared[labels[known], labels[other]] += pixels
    if all(known == other for known, other in shared):
        return {}
    known_areas, areas = (_areas(stack, labels, index) for index in (z, z + step))
    changes, ious = {}, {}
    # The largest overlap comes last, and so wins; of equal ones, that with the lowest label.
    for (known, other), pixels in sorted(shared.items(), key=lambda link: (link[1], -link[0][0])):
        if pixels >= min_ioa * areas[other]:
            changes[other] = known
        if (iou := pixels / (known_areas[known] + areas[other] - pixels)) >= min_iou:
            ious[known, other] = iou
    return changes | {other: known for known, other in _matched(ious)}


def _areas(stack: _Stack, labels: list[int], z: int) -> dict[int, int]:
    areas: dict[int, int] = defaultdict(int)
    for one in stack.objects[z]:
        areas[labels[one]] += stack.sizes[one]
    return areas


def _matched(ious: dict[tuple[int, int], float]) -> list[tuple[int, int]]:
    pairs = sorted(ious)
    if all(len(set(side)) == len(pairs) for side in zip(*pairs, strict=True)):
        return pairs
    rows, columns = (np.unique(side, return_inverse=True)[1] for side in zip(*pairs, strict=True))
    return [pairs[index] for index in assign(rows, columns, np.array([ious[pair] for pair in pairs]))]
