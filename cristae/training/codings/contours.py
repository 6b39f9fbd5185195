"""MitoEM's coding: a mask and the objects' contours, parted by a watershed from what lies inside them."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy import ndimage
from scipy.special import expit
from skimage.segmentation import watershed

from cristae.instances import connected_instances
from cristae.training.codings.base import Answer, Coding
from cristae.training.inference.grouping import enlarged
from cristae.training.inference.numbering import put_class

# Heights run from 0, surely inside an object, to 255, surely on a contour or outside.
_SEED_HEIGHT = 100
# In pixels of the network's input. A smaller seed would cut a sliver from its neighbour.
_SMALLEST_SEED = 12


class Contours(Coding):
    def targets(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """The classes, then the contours."""
        contours = contours_of(self.object_labels(labels))
        return np.concatenate([self.class_planes(labels, labelled), contours[:, None]], 1)

    def split(self, answer: Answer, mask: np.ndarray) -> np.ndarray:
        zoom = mask.size / answer.grey.size
        return flood(mask, _heights(answer, mask.shape), _SMALLEST_SEED * zoom)

    def decode_stack(self, answers: Iterable[Answer], shape: tuple[int, ...], min_logit: float) -> np.ndarray:
        if not self.preset.is_3d:
            return super().decode_stack(answers, shape, min_logit)
        slices = []
        for answer in answers:
            slices.append((self.classify(answer, shape, min_logit), _heights(answer, shape)))
        found, heights = map(np.stack, zip(*slices, strict=True))
        smallest = _SMALLEST_SEED * found[0].size / answer.grey.size * min(len(found), 3)
        labels = np.zeros(found.shape, np.int32)
        for index, label_class in enumerate(self.classes):
            mask = found == index + 1
            put_class(
                labels, mask if label_class.is_area else flood(mask, heights, smallest), index, self.classes
            )
        return labels


def contours_of(labels: np.ndarray) -> np.ndarray:
    """The pixels of (z, y, x) beside another label in their slice, or above or below another object."""
    size = (1, 3, 3)
    contours = ndimage.maximum_filter(labels, size) != ndimage.minimum_filter(labels, size)
    stacked = (labels[1:] > 0) & (labels[:-1] > 0)
    meeting = stacked & (labels[1:] != labels[:-1])
    # Where most objects change their number from slice to slice, the slices were numbered one by one.
    if 2 * meeting.sum() < stacked.sum():
        contours[1:] |= meeting
        contours[:-1] |= meeting
    return contours


def flood(mask: np.ndarray, heights: np.ndarray, smallest_seed: float) -> np.ndarray:
    """The objects of a 2D or 3D mask, numbered from 1. A piece without a seed stays, as an object."""
    pieces = connected_instances(mask)
    boxes = ndimage.find_objects(pieces)
    count = len(boxes)
    for piece, box in enumerate(boxes, 1):
        inside = pieces[box] == piece
        seeds, _ = ndimage.label(inside & (heights[box] < _SEED_HEIGHT))
        large = np.bincount(seeds.ravel()) >= smallest_seed
        large[0] = False
        if large.sum() > 1:
            markers = (np.cumsum(large) * large).astype(np.int32)[seeds]
            parts = watershed(heights[box], markers, connectivity=mask.ndim, mask=inside)[inside]
            pieces[box][inside] = np.where(parts == 1, piece, parts + (count - 1))
            count += int(large.sum()) - 1
    return pieces


def _heights(answer: Answer, shape: tuple[int, ...]) -> np.ndarray:
    interior = np.minimum(answer.logits.max(0), -answer.maps[0])
    return enlarged(255 * expit(-interior), shape).astype(np.uint8)
