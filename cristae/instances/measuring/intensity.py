"""How dark each object is, and how it stands out from what lies around it."""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter

from cristae.instances.measuring.blocks import boxes_of
from cristae.instances.measuring.objects import Objects
from cristae.progress import Progress

SURROUND_PIXELS = 3


def mean_intensities(objects: Objects, image: Any, progress: Progress) -> tuple[np.ndarray, np.ndarray]:
    """Each object's mean value, and that of the unlabelled pixels around it in each slice. NaN for none."""
    sums, counts = np.zeros((2, 2, len(objects) + 1))
    reach = (0, SURROUND_PIXELS, SURROUND_PIXELS)
    boxes = boxes_of(image)
    for done, box in enumerate(boxes):
        progress(done / len(boxes), "Reading the image")
        wider = tuple(slice(axis.start - by, axis.stop + by) for axis, by in zip(box, reach, strict=True))
        painted = objects.paint(wider)
        if not painted.any():
            continue
        core = (slice(None), *[slice(SURROUND_PIXELS, -SURROUND_PIXELS)] * 2)
        inside, pixels = painted[core], np.asarray(image[box])
        around = maximum_filter(painted, [2 * by + 1 for by in reach])[core] * (inside == 0)
        for kind, owners in enumerate((inside, around)):
            counted = (owners > 0) & np.isfinite(pixels)
            sums[kind] += np.bincount(owners[counted], pixels[counted], len(objects) + 1)
            counts[kind] += np.bincount(owners[counted], minlength=len(objects) + 1)
    means = np.divide(sums, counts, out=np.full_like(sums, np.nan), where=counts > 0)
    return means[0, 1:], means[1, 1:]
