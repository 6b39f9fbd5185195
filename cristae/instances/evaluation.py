"""The standard scores of a predicted labelling against the truth."""

from dataclasses import dataclass

import numpy as np

from cristae.instances.associations import count_associations
from cristae.instances.matching import Matching, match
from cristae.instances.overlap import Overlaps


@dataclass(frozen=True)
class Evaluation:
    iou: float
    dice: float
    f1_50: float
    f1_75: float
    pq: float
    accuracy_75: float
    true_objects: int
    predicted_objects: int
    false_objects_50: int
    missed_objects_50: int
    associations: dict[str, int]
    # The defaults keep callers working that name only the fields above.
    ap_75: float = 0.0
    ap_75_eleven_point: float = 0.0
    matched_objects_50: int = 0
    matched_objects_75: int = 0
    false_objects_75: int = 0
    missed_objects_75: int = 0

    @property
    def is_empty(self) -> bool:
        return self.true_objects == self.predicted_objects == 0


def evaluate(overlaps: Overlaps, confidences: np.ndarray | None = None) -> Evaluation:
    """Score `overlap_table(truth, prediction)`. IoU and Dice treat all objects as one foreground.

    `confidences`, in the order of `predicted_ids`, rank objects for AP. Without them the largest is first.
    """
    at_50, at_75 = match(overlaps, 0.5), match(overlaps, 0.75)
    iou = overlaps.foreground_iou
    return Evaluation(
        iou=iou,
        dice=2 * iou / (1 + iou),
        f1_50=at_50.f1,
        f1_75=at_75.f1,
        pq=at_50.panoptic_quality,
        accuracy_75=at_75.accuracy,
        true_objects=len(overlaps.truth_ids),
        predicted_objects=len(overlaps.predicted_ids),
        false_objects_50=at_50.fp,
        missed_objects_50=at_50.fn,
        associations=count_associations(overlaps),
        ap_75=average_precision(overlaps, at_75, confidences),
        ap_75_eleven_point=average_precision(overlaps, at_75, confidences, levels=11),
        matched_objects_50=at_50.tp,
        matched_objects_75=at_75.tp,
        false_objects_75=at_75.fp,
        missed_objects_75=at_75.fn,
    )


def average_precision(
    overlaps: Overlaps, matching: Matching, confidences: np.ndarray | None = None, *, levels: int = 101
) -> float:
    """The mean, over evenly spaced levels of recall, of the best precision at that recall or more.

    MitoEM's tables use 101 levels, and its equation 11. Objects of equal rank are taken together, so the
    result does not depend on their numbers. Empty against empty is 1.
    """
    if not matching.tp:
        return float(matching.fp + matching.fn == 0)
    ranks = -(overlaps.predicted_sizes if confidences is None else confidences)
    _, step = np.unique(ranks, return_inverse=True)
    found = np.cumsum(
        np.bincount(step[np.isin(overlaps.predicted_ids, matching.pairs[:, 1])], None, step.max() + 1)
    )
    precisions = np.maximum.accumulate((found / np.cumsum(np.bincount(step)))[::-1])[::-1]
    # In whole numbers, since in floating point a recall of 3/10 falls short of the level 0.3.
    reached = np.searchsorted(found * (levels - 1), np.arange(levels) * len(overlaps.truth_ids))
    return float(np.append(precisions, 0)[reached].mean())
