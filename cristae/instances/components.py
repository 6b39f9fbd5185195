"""Turning masks into numbered, connected objects."""

import numpy as np
from skimage.measure import label


def connected_instances(labels: np.ndarray) -> np.ndarray:
    """Number each connected piece of each label from 1. Diagonals connect; touching labels stay apart.

    >>> connected_instances(np.array([[5, 0, 5, 9]]))
    array([[1, 0, 2, 3]], dtype=int32)
    """
    return label(labels, background=0, connectivity=labels.ndim).astype(np.int32, copy=False)


def as_instances(labels: np.ndarray) -> np.ndarray:
    """Split a binary mask into its connected pieces; labels that already name objects pass unchanged."""
    if count_objects(labels) == 1:
        return connected_instances(labels > 0)
    return labels.astype(np.int32, copy=False)


def count_objects(labels: np.ndarray) -> int:
    return len(np.unique(labels[labels > 0]))
