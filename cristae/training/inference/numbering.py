"""Between the labels of several classes and plain consecutive numbers. Needs no torch."""

import numpy as np

from cristae.errors import InputError
from cristae.instances.classes import CLASS_STRIDE, Classes


def first_label(index: int, count: int, classes: Classes) -> int:
    """What to add to the numbers of class `index`, which go up to `count`."""
    if len(classes) > 1 and count >= CLASS_STRIDE:
        raise InputError(f"There are over {CLASS_STRIDE:,} objects of {classes[index].name}. Segment a part.")
    return index * CLASS_STRIDE


def put_class(labels: np.ndarray, numbers: np.ndarray, index: int, classes: Classes) -> None:
    """Write the objects of class `index` into `labels`."""
    first = first_label(index, int(numbers.max(initial=0)), classes)
    for target, plane in zip(labels, numbers, strict=True):
        inside = plane > 0
        target[inside] = plane[inside].astype(np.int32) + first


def number_through(labels: np.ndarray, classes: Classes) -> np.ndarray:
    """Renumber (z, y, x) in place, each class going on from the one before. Returns each number's class."""
    if len(classes) == 1:
        return np.zeros(int(labels.max()), np.uint8)
    counts = np.zeros(len(classes), np.int32)
    for plane in labels:
        np.maximum.at(counts, *np.divmod(plane[plane > 0], CLASS_STRIDE))
    shifts = np.cumsum(counts) - counts - CLASS_STRIDE * np.arange(len(classes))
    for plane in labels:
        inside = plane > 0
        plane[inside] += shifts[plane[inside] // CLASS_STRIDE]
    return np.repeat(np.arange(len(classes), dtype=np.uint8), counts)
