"""What changed between two masks of one image, in the terms of the MitoNet paper."""

from dataclasses import dataclass

import numpy as np
from django.db import models

from cristae.instances import connected_instances, match, overlap_table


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


def mask_changes(before: np.ndarray, after: np.ndarray) -> MaskChanges:
    """An object is the same one if it keeps an IoU of 0.5. Moving only edges is cosmetic."""
    if np.array_equal(before, after):
        return MaskChanges(before, after, [], [], [], Correction.UNTOUCHED)
    pieces_before, pieces_after = connected_instances(before), connected_instances(after)
    matching = match(overlap_table(pieces_before, pieces_after))
    if matching.fp or matching.fn:
        correction = Correction.CORRECTED
    else:
        correction = Correction.UNTOUCHED if same_objects(before, after) else Correction.COSMETIC
    return MaskChanges(
        before=pieces_before,
        after=pieces_after,
        added=matching.false_ids.tolist(),
        removed=matching.missed_ids.tolist(),
        reshaped=matching.pairs[matching.ious < 1, 0].tolist(),
        correction=correction,
    )


def same_objects(first: np.ndarray, second: np.ndarray) -> bool:
    """Equal pixel for pixel, however the objects are numbered."""
    if np.array_equal(first, second):
        return True
    matching = match(overlap_table(first, second), min_iou=1)
    return matching.fp == matching.fn == 0
