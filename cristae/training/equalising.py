"""CLAHE, for presets that even out the contrast of their images first."""

from collections.abc import Sequence

import numpy as np
from skimage.exposure import equalize_adapthist

# In pixels of the network's input: a few objects across.
_REGION = 96


def equalised(grey: np.ndarray, scales: Sequence[float]) -> np.ndarray:
    """An 8-bit slice, of which `scales` (y, x) pixels will make one of the network's input."""
    if grey.min() == grey.max():
        return grey
    region = [min(side, round(_REGION * scale)) for side, scale in zip(grey.shape, scales, strict=True)]
    return np.rint(255 * equalize_adapthist(grey, region)).astype(np.uint8)
