"""The sizes and bounding boxes of objects, and the filters on them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from cristae.instances.classes import split_classes
from cristae.training.inference.numbering import first_label, number_through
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


def surviving_numbers(
    objects: Objects, shape: Sequence[int], plan: Plan, classes: np.ndarray | None = None
) -> np.ndarray:
    """For each row its new label, counting from 1 in its class, or 0 if the object is too small or too thin.

    An object that the edge of the volume cuts may be as thin as it likes in that direction. `classes` holds
    the index of each row's class. The rows of a class that is counted as area all get its one label.
    """
    cut = (objects.starts == 0) | (objects.stops == shape)
    thick = cut | (objects.stops - objects.starts >= plan.min_extents)
    large = (objects.sizes >= plan.min_size) & thick.all(1)
    labels = np.zeros(len(large), np.int32)
    for index, label_class in enumerate(plan.classes):
        kept = (objects.sizes > 0 if label_class.is_area else large) & (classes is None or classes == index)
        numbers = np.ones(kept.sum(), int) if label_class.is_area else np.arange(1, kept.sum() + 1)
        labels[kept] = numbers + first_label(index, int(numbers.max(initial=0)), plan.classes)
    return labels


def class_counts(labels: np.ndarray, plan: Plan) -> list[int]:
    """The number of objects in each class, from the result of `surviving_numbers`. An area is one."""
    return [int(layer.max(initial=0)) for layer in split_classes(labels, plan.classes)]


def filter_objects(labels: np.ndarray, plan: Plan) -> list[int]:
    """Filter and renumber `labels` in place, and return the `class_counts`."""
    classes = number_through(labels, plan.classes)
    numbers = surviving_numbers(measure_objects(labels, len(classes)), labels.shape, plan, classes)
    lookup = np.insert(numbers, 0, 0)
    if (lookup != np.arange(len(lookup))).any():
        for plane in labels:
            inside = plane > 0
            plane[inside] = lookup[plane[inside]]
    return class_counts(numbers, plan)


def drop_small_objects(labels: np.ndarray, plan: Plan) -> int:
    """Filter and renumber `labels` in place, and return how many labels are left."""
    return sum(filter_objects(labels, plan))
