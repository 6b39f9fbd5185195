"""The tutorial's pictures. They are simulated, so they give away nothing about any dataset."""

import itertools
from functools import cache
from typing import Any

import numpy as np
from scipy import ndimage

from cristae.annotation.crowd import figures
from cristae.imaging import synthetic_volume

_SHAPE = (13, 240, 240)
_MIDDLE = 6
_SMALLEST_SHOWN = 400


@cache
def tutorial_figures() -> dict[str, Any]:
    image, labels, pair = next(filter(None, map(_example, itertools.count())))
    joined = ndimage.binary_closing(np.pad(np.isin(labels, pair), 4), iterations=3)[4:-4, 4:-4]
    return {
        "picture": figures.picture_of(image[_MIDDLE], "middle"),
        "before": figures.picture_of(image[_MIDDLE - 4], "before"),
        "after": figures.picture_of(image[_MIDDLE + 4], "after"),
        "everything": figures.object_marks(labels, "drawn"),
        "apart": [figures.object_mark(labels, [label], "right") for label in pair],
        "joined": [figures.object_mark(joined, [1], "false")],
    }


def _example(seed: int) -> tuple[np.ndarray, np.ndarray, list[int]] | None:
    """A volume whose middle slice has several clear mitochondria, two of them touching."""
    image, volume_labels = synthetic_volume(_SHAPE, seed=seed)
    labels = volume_labels[_MIDDLE]
    ids, areas = np.unique(labels[labels > 0], return_counts=True)
    if len(ids) < 3 or areas.min() < _SMALLEST_SHOWN:
        return None
    for label in ids:
        near = np.intersect1d(labels[ndimage.binary_dilation(labels == label)], ids).tolist()
        if len(near) == 2:
            return image, labels, near
    return None
