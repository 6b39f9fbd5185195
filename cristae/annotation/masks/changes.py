"""What changed between two masks of one image, in the terms of the MitoNet paper."""

from dataclasses import dataclass

import numpy as np
from django.db import models

from cristae.instances import match
from cristae.instances.by_class import class_overlaps, class_pieces
from cristae.instances.classes import DEFAULT_CLASSES, Classes


class Correction(models.TextChoices):
    UNTOUCHED = "untouched"
    COSMETIC = "cosmetic"
    CORRECTED = "corrected"


@dataclass(frozen=True)
class MaskChanges:
    """Objects are connected pieces, as in a release. `added` names labels of `after`; the rest, `before`."""

    before: np.ndarray
    after: np.ndarray
    added: list[int]
    removed: list[int]
    reshaped: list[int]
    correction: Correction


def mask_changes(before: np.ndarray, after: np.ndarray, classes: Classes = DEFAULT_CLASSES) -> MaskChanges:
    """An object is the same one if it keeps its class and an IoU of 0.5. Moving only edges is cosmetic."""
    if np.array_equal(before, after):
        return MaskChanges(before, after, [], [], [], Correction.UNTOUCHED)
    pieces_before, pieces_after = class_pieces(before, classes), class_pieces(after, classes)
    matching = match(class_overlaps(pieces_before, pieces_after, classes))
    if matching.fp or matching.fn:
        correction = Correction.CORRECTED
    else:
        correction = Correction.UNTOUCHED if same_objects(before, after, classes) else Correction.COSMETIC
    return MaskChanges(
        before=pieces_before,
        after=pieces_after,
        added=matching.false_ids.tolist(),
        removed=matching.missed_ids.tolist(),
        reshaped=matching.pairs[matching.ious < 1, 0].tolist(),
        correction=correction,
    )


def same_objects(first: np.ndarray, second: np.ndarray, classes: Classes = DEFAULT_CLASSES) -> bool:
    """Equal pixel for pixel, however the objects are numbered."""
    if np.array_equal(first, second):
        return True
    matching = match(class_overlaps(first, second, classes), min_iou=1)
    return matching.fp == matching.fn == 0
