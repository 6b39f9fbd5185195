"""The worst errors of a prediction, and where to look at each."""

from dataclasses import dataclass

import numpy as np

from cristae.evaluation.blocks import walk
from cristae.evaluation.comparing import Compared, source_ids
from cristae.instances import Association, Overlaps, associate, match
from cristae.instances.matching import partners
from cristae.progress import Progress, silent

GOOD_IOU = 0.75
# Neighbours whose outlines merely graze each other are separate errors.
_LINKING_SHARE = 0.1


@dataclass(frozen=True)
class Mistake:
    """Objects that overlap each other, not all of which are matched at `GOOD_IOU`."""

    category: str
    """An association category. `one_to_one` is an object that was found, with a poor outline."""
    class_index: int
    wrong_voxels: int
    """The voxels of its objects, less those that an object shares with its partner."""
    truth_ids: list[int]
    predicted_ids: list[int]
    """A label for each object, as in the input. The pieces of a binary mask all have the same."""
    z: int
    """The slice with the most wrong voxels."""
    y: tuple[int, int]
    x: tuple[int, int]
    """The start and stop of its objects on that slice."""


def worst_mistakes(compared: Compared, count: int, progress: Progress = silent) -> list[Mistake]:
    """Up to `count` errors, the one with the most wrong voxels first. It reads both volumes once more."""
    table = compared.tally.overlaps
    pairs = partners(table)
    ranked = _ranked(table, pairs)[:count]
    if not ranked:
        return []
    places = _places(compared, [group for _, group in ranked], pairs, progress)
    mistakes = []
    for (wrong, group), (z, top, left, bottom, right) in zip(ranked, places, strict=True):
        side, ids = (0, table.truth_ids) if group.truth_ids else (1, table.predicted_ids)
        first = np.searchsorted(ids, (group.truth_ids or group.predicted_ids)[0])
        mistakes.append(
            Mistake(
                category=group.category,
                class_index=int(compared.tally.classes[side][first]),
                wrong_voxels=wrong,
                truth_ids=source_ids(compared.truth, np.array(group.truth_ids, int)).tolist(),
                predicted_ids=source_ids(compared.prediction, np.array(group.predicted_ids, int)).tolist(),
                z=z,
                y=(top, bottom + 1),
                x=(left, right + 1),
            )
        )
    return mistakes


def _ranked(table: Overlaps, pairs: np.ndarray) -> list[tuple[int, Association]]:
    good = set(match(table, GOOD_IOU).pairs[:, 0].tolist())
    truth_wrong, predicted_wrong = table.truth_sizes.copy(), table.predicted_sizes.copy()
    truth_wrong[table.rows[pairs]] -= table.intersections[pairs]
    # A voxel that both sides cover is counted once, with the truth.
    np.subtract.at(predicted_wrong, table.columns, table.intersections)
    of_truth = dict(zip(table.truth_ids.tolist(), truth_wrong.tolist(), strict=True))
    of_prediction = dict(zip(table.predicted_ids.tolist(), predicted_wrong.tolist(), strict=True))
    ranked = [
        (
            sum(map(of_truth.__getitem__, group.truth_ids))
            + sum(map(of_prediction.__getitem__, group.predicted_ids)),
            group,
        )
        for group in associate(table, _LINKING_SHARE)
        if group.category != "one_to_one" or group.truth_ids[0] not in good
    ]
    return sorted(ranked, key=lambda entry: -entry[0])


def _places(
    compared: Compared, groups: list[Association], pairs: np.ndarray, progress: Progress
) -> list[list[int]]:
    """For each group: its worst slice, then its first and last row and column there."""
    table, sides = compared.tally.overlaps, (compared.truth, compared.prediction)
    right_keys = table.truth_ids[table.rows[pairs]] << 32 | table.predicted_ids[table.columns[pairs]]
    owners = [
        {label: index for index, group in enumerate(groups) for label in getattr(group, side)}
        for side in ("truth_ids", "predicted_ids")
    ]
    wrong = np.zeros((len(groups), len(compared.truth)), np.int64)
    first, last = np.full((2, *wrong.shape), np.iinfo(np.int64).max), np.zeros((2, *wrong.shape), np.int64)
    for box in walk(*sides, progress=progress, doing="Finding the worst errors"):
        truth, predicted = (side[box] for side in sides)
        for block, owner in zip((truth, predicted), owners, strict=True):
            at, group = _owned(block, owner)
            z, *corner = (index + part.start for index, part in zip(at, box, strict=True))
            keys = truth[at].astype(np.int64) << 32 | predicted[at].astype(np.int64)
            is_wrong = ~np.isin(keys, right_keys) & (block is truth or truth[at] == 0)
            np.add.at(wrong, (group, z), is_wrong.astype(np.int64))
            for axis in (0, 1):
                np.minimum.at(first[axis], (group, z), corner[axis])
                np.maximum.at(last[axis], (group, z), corner[axis])
    worst = (np.arange(len(groups)), np.where(first[0] <= last[0], wrong, -1).argmax(axis=1))
    return np.column_stack([worst[1], *first[:, *worst], *last[:, *worst]]).tolist()


def _owned(block: np.ndarray, owner: dict[int, int]) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The voxels whose label has an owner, and that owner."""
    ids, groups = np.array(sorted({0: -1, **owner}.items())).T
    inside = np.flatnonzero(block > 0)
    values = block.ravel()[inside]
    position = np.searchsorted(ids, values, "right") - 1
    kept = ids[position] == values
    return np.unravel_index(inside[kept], block.shape), groups[position[kept]]
