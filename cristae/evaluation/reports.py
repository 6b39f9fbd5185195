"""From the overlaps of one or many images to scores: overall, by cable length and by class."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cristae.instances import Evaluation, Overlaps, associate, evaluate
from cristae.instances.associations import CATEGORIES
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_ious, mean_iou
from cristae.instances.overlap import pool_overlaps

LENGTH_TITLES = {"small": "Up to 1 µm", "medium": "1 to 4 µm", "large": "From 4 µm"}
MEASURES = {
    "iou": "IoU",
    "dice": "Dice",
    "f1_50": "F1@50",
    "f1_75": "F1@75",
    "pq": "PQ",
    "ap_75": "AP-75",
    "accuracy_75": "Accuracy@75",
}


@dataclass(frozen=True)
class Tally:
    """All that scoring needs of one comparison. A pair of arrays is for true, then predicted, objects."""

    overlaps: Overlaps
    """Of the objects that are counted. Only objects of one class overlap."""
    classes: tuple[np.ndarray, np.ndarray]
    length_groups: tuple[np.ndarray, np.ndarray] | None
    confidences: np.ndarray | None
    confusion: np.ndarray


@dataclass(frozen=True)
class ClassScores:
    name: str
    kind: str
    iou: float | None
    objects: Evaluation | None


@dataclass(frozen=True)
class Report:
    overall: Evaluation
    ap_ranked_by: str
    by_cable_length: dict[str, Evaluation] | None
    """None when a voxel size is unknown."""
    by_class: list[ClassScores]
    mean_iou: float

    def as_json(self) -> dict[str, Any]:
        """The overall scores are at the top level."""
        document = asdict(self)
        return document.pop("overall") | document


def report(tallies: Sequence[Tally], classes: Classes = DEFAULT_CLASSES) -> Report:
    """Counts are pooled over the tallies, so that each object weighs the same."""
    tally = _pooled(tallies)
    by_class = [
        ClassScores(one.name, one.kind, iou, None if one.is_area else _among(tally, tally.classes, index))
        for index, (one, iou) in enumerate(zip(classes, class_ious(tally.confusion), strict=True))
    ]
    return Report(
        overall=evaluate(tally.overlaps, tally.confidences),
        ap_ranked_by="size" if tally.confidences is None else "confidence",
        by_cable_length=_by_length(tally, tally.length_groups) if tally.length_groups else None,
        by_class=by_class,
        mean_iou=mean_iou(tally.confusion),
    )


def _pooled(tallies: Sequence[Tally]) -> Tally:
    def joined(pairs: list[tuple[np.ndarray, np.ndarray]]) -> tuple[np.ndarray, np.ndarray]:
        return np.concatenate([pair[0] for pair in pairs]), np.concatenate([pair[1] for pair in pairs])

    groups = [tally.length_groups for tally in tallies if tally.length_groups]
    confidences = [tally.confidences for tally in tallies if tally.confidences is not None]
    return Tally(
        overlaps=pool_overlaps([tally.overlaps for tally in tallies]),
        classes=joined([tally.classes for tally in tallies]),
        length_groups=joined(groups) if len(groups) == len(tallies) else None,
        confidences=np.concatenate(confidences) if len(confidences) == len(tallies) else None,
        confusion=np.sum([tally.confusion for tally in tallies], axis=0),
    )


def _among(tally: Tally, groups: tuple[np.ndarray, np.ndarray], group: int) -> Evaluation:
    truths, predictions = (side == group for side in groups)
    confidences = None if tally.confidences is None else tally.confidences[predictions]
    return evaluate(tally.overlaps.among(truths, predictions), confidences)


def _by_length(tally: Tally, groups: tuple[np.ndarray, np.ndarray]) -> dict[str, Evaluation]:
    # Associations come from the whole table: the fragments of a large object are in other groups.
    counts = [dict.fromkeys(CATEGORIES, 0) for _ in LENGTH_TITLES]
    for association in associate(tally.overlaps):
        side, ids = (0, association.truth_ids) if association.truth_ids else (1, association.predicted_ids)
        for label in ids:
            counts[groups[side][label - 1]][association.category] += 1
    return {
        name: replace(_among(tally, groups, group), associations=counts[group])
        for group, name in enumerate(LENGTH_TITLES)
    }
