"""Stacks whose slices are out of line by known amounts."""

import numpy as np
from scipy import ndimage

CORNERS = [[12, 0], [0, 31], [25, 18], [24, 40], [3, 9], [17, 22]]


def textured():
    """The same simulated slice, once for each corner."""
    texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(260, 300)), 2)
    return np.stack([(128 + 30 * texture / texture.std()).clip(0, 255).astype(np.uint8)] * len(CORNERS))


def jittered(stack):
    """Each slice cut out at its corner, so that moving it down and right by as much puts it back."""
    height, width = np.subtract(stack.shape[1:], np.max(CORNERS, axis=0))
    return np.stack([stack[z, y : y + height, x : x + width] for z, (y, x) in enumerate(CORNERS)])
