"""Liu et al.'s coding: a box for each object, from which the mask network grows its outline."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from cristae.instances import connected_instances
from cristae.training.codings.base import Answer, Coding
from cristae.training.inference.growing import grow
from cristae.training.networks.base import HEAD_STRIDE

_MIN_SCORE = 0.15
_SUPPRESSION_CELLS = 3
# Two outlines are of one object when this share of the smaller lies in the other.
_SAME_OBJECT = 0.35


class Boxes(Coding):
    map_stride = HEAD_STRIDE

    def targets(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """The six planes of `box_targets`, then the classes."""
        planes = np.stack([box_targets(plane) for plane in self.object_labels(labels)])
        return np.concatenate([planes, self.class_planes(labels, labelled)], 1)

    def objects(self, answer: Answer, mask: np.ndarray, min_logit: float) -> np.ndarray:
        zoom = np.array(mask.shape) / answer.grey.shape
        labels, best = np.zeros(mask.shape, np.int32), np.full(mask.shape, min_logit, np.float32)
        sizes = [0]
        seeds = _detections(answer.maps[0], mask, zoom)
        for growth in grow(answer.grey, answer.logits, answer.maps, answer.networks, seeds):
            box, logits = growth.drawn(mask.shape, zoom)
            inside = logits > min_logit
            number = _owner(labels[box][inside], sizes)
            wins = logits > best[box]
            sizes[number] += int((wins & (labels[box] != number)).sum())
            labels[box][wins], best[box][wins] = number, logits[wins]
        return connected_instances(labels)


def box_targets(labels: np.ndarray) -> np.ndarray:
    """Each pixel's object, its depth in that from 0 to 1, and how far its box is up, left, down and right."""
    pieces = connected_instances(labels)
    planes = np.zeros((6, *labels.shape), np.float32)
    planes[0] = pieces
    for number, box in enumerate(ndimage.find_objects(pieces), 1):
        inside = pieces[box] == number
        depths = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1][inside]
        before = np.argwhere(inside).T + 0.5
        after = np.array(inside.shape)[:, None] - before
        planes[1:, box[0], box[1]][:, inside] = np.vstack([depths / depths.max(), before, after])
    return planes


def _detections(scores: np.ndarray, mask: np.ndarray, zoom: np.ndarray) -> np.ndarray:
    """The (y, x) of each peak of `scores` that lies in `mask`, highest first."""
    peaks = (scores > _MIN_SCORE) & (scores == ndimage.maximum_filter(scores, _SUPPRESSION_CELLS))
    seeds = (np.argwhere(peaks)[np.argsort(-scores[peaks], kind="stable")] + 0.5) * HEAD_STRIDE
    pixels = np.minimum(seeds * zoom, np.array(mask.shape) - 1).astype(int)
    return seeds[mask[tuple(pixels.T)]]


def _owner(covered: np.ndarray, sizes: list[int]) -> int:
    """The earlier object that an outline repeats, given the labels under it, or else a new number."""
    numbers, shared = np.unique(covered[covered > 0], return_counts=True)
    shares = shared / np.minimum([sizes[number] for number in numbers], len(covered))
    if len(shares) and shares.max() >= _SAME_OBJECT:
        return int(numbers[shares.argmax()])
    sizes.append(0)
    return len(sizes) - 1
