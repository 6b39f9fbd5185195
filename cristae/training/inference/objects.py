"""The sizes and bounding boxes of objects, and the filters on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cristae.training.inference.plan import Plan

NOWHERE = 2**62


class Objects(NamedTuple):
    """Row k describes label k + 1. A label without voxels starts at `NOWHERE` and stops at 0."""

    sizes: np.ndarray
    starts: np.ndarray
    stops: np.ndarray


def measure_objects(labels: np.ndarray, count: int, corner: Sequence[int] = (0, 0, 0)) -> Objects:
    """Labels 1 to `count` of a (z, y, x) array whose first voxel lies at `corner`."""
    objects = Objects(np.zeros(count, np.int64), np.full((count, 3), NOWHERE), np.zeros((count, 3), np.int64))
    for plane in labels:
        found = np.bincount(plane[plane > 0])[1:]
        objects.sizes[: len(found)] += found
    for row, box in enumerate(ndimage.find_objects(labels, count) if count else ()):
        if box is not None:
            objects.starts[row] = [side.start + offset for side, offset in zip(box, corner, strict=True)]
            objects.stops[row] = [side.stop + offset for side, offset in zip(box, corner, strict=True)]
    return objects


def surviving_numbers(objects: Objects, shape: Sequence[int], plan: Plan) -> np.ndarray:
    """For each row its new label, counting from 1, or 0 if the object is too small or too thin.

    An object that the edge of the volume cuts may be as thin as it likes in that direction.
    """
    cut = (objects.starts == 0) | (objects.stops == shape)
    thick = cut | (objects.stops - objects.starts >= plan.min_extents)
    kept = (objects.sizes >= plan.min_size) & thick.all(1)
    return (np.cumsum(kept) * kept).astype(np.int32)


def drop_small_objects(labels: np.ndarray, plan: Plan) -> int:
    """Filter and renumber `labels` in place, and return how many objects are left."""
    numbers = surviving_numbers(measure_objects(labels, int(labels.max())), labels.shape, plan)
    if not numbers.all():
        lookup = np.insert(numbers, 0, 0)
        for plane in labels:
            inside = plane > 0
            plane[inside] = lookup[plane[inside]]
    return int(numbers.max(initial=0))
