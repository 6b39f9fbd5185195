"""The standard scores of a predicted labelling against the truth."""

from dataclasses import dataclass

from cristae.instances.associations import count_associations
from cristae.instances.matching import match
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


def evaluate(overlaps: Overlaps) -> Evaluation:
    """Score `overlap_table(truth, prediction)`. IoU and Dice treat all objects as one foreground."""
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
    )
