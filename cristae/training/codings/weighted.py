"""Guay et al.'s coding: classes, with weights that favour rare classes, edges and thin parts."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from cristae.instances.classes import class_map
from cristae.training.codings.base import Coding

_EDGE_GAIN = 0.882
_EDGE_THRESHOLD = 0.25


class Weighted(Coding):
    def targets(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """The classes, then each pixel's weight."""
        found = class_map(labels, self.classes)
        edges = np.stack([edge_weights(plane, self.preset.edge_sigma) for plane in found])
        weights = self.preset.weight_floor + balance_weights(self.class_pixels)[found] + edges
        return np.concatenate([self.class_planes(labels, labelled), weights[:, None]], 1, dtype=np.float32)


def balance_weights(class_pixels: Sequence[int]) -> np.ndarray:
    """In inverse proportion to each class's pixels, the rarest weighing 1.

    >>> balance_weights([80, 20, 0, 10]).tolist()
    [0.125, 0.5, 1.0, 1.0]
    """
    rarest = min(count for count in class_pixels if count)
    return rarest / np.maximum(class_pixels, rarest)


def edge_weights(found: np.ndarray, sigma: float) -> np.ndarray:
    """How much of the other classes diffuses into each pixel of a slice, thresholded and stretched."""
    weights = np.zeros(found.shape, np.float32)
    for number in np.unique(found):
        inside = found == number
        weights[inside] = _EDGE_GAIN * ndimage.gaussian_filter((~inside).astype(np.float32), sigma)[inside]
    top = weights.max()
    if top <= _EDGE_THRESHOLD:
        return np.zeros_like(weights)
    return np.maximum(weights - _EDGE_THRESHOLD, 0) * (top / (top - _EDGE_THRESHOLD))
