"""Laying a prediction over the truth: which objects each holds, and how they overlap."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cristae.errors import InputError
from cristae.evaluation.blocks import walk
from cristae.evaluation.lengths import length_groups
from cristae.evaluation.pieces import Pieces
from cristae.evaluation.reports import Tally
from cristae.imaging.volume import Volume, VoxelSize, as_volume, describe_shape
from cristae.instances import Overlaps, overlap_table_of_blocks
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_map
from cristae.progress import Progress, portion, silent


@dataclass(frozen=True)
class Compared:
    """Both sides, with the numbers that their objects have in the tally."""

    truth: Volume
    prediction: Volume
    tally: Tally


@contextmanager
def compare(
    truth: Volume | np.ndarray,
    prediction: Volume | np.ndarray,
    *,
    classes: Classes = DEFAULT_CLASSES,
    flat: bool = False,
    voxel_size_nm: VoxelSize | None = None,
    confidences: Mapping[int, float] | None = None,
    scratch: Path | None = None,
    progress: Progress = silent,
) -> Iterator[Compared]:
    """Compare two label volumes of any size. The result's volumes can be read until the block ends.

    A class with a single label is a binary mask, and is divided into its connected pieces. When `flat`,
    every connected piece of every slice is an object. Cable lengths are measured if given `voxel_size_nm`.
    """
    sides = [as_volume(truth), as_volume(prediction)]
    if sides[0].shape != sides[1].shape:
        shapes = (f"{side.name} ({describe_shape(side.shape)})" for side in sides)
        raise InputError("{} and {} must have the same shape.".format(*shapes))
    with TemporaryDirectory(prefix="cristae-pieces-", dir=scratch) as folder:
        sides, table = _objects(sides, classes, flat, Path(folder), portion(progress, 0, 0.6))
        of_truth, of_prediction = _classes_of(sides, table, classes)
        # With nothing but areas, each stands as one object.
        counted = np.array([not one.is_area or all(one.is_area for one in classes) for one in classes])
        truths, predictions = counted[of_truth], counted[of_prediction]
        overlaps = table.among(truths, predictions, of_truth[table.rows] == of_prediction[table.columns])
        labels = source_ids(sides[1], overlaps.predicted_ids).tolist()
        tally = Tally(
            overlaps=overlaps,
            classes=(of_truth[truths], of_prediction[predictions]),
            length_groups=voxel_size_nm
            and length_groups(sides, overlaps, voxel_size_nm, flat=flat, progress=portion(progress, 0.6, 1)),
            confidences=None
            if confidences is None
            else np.array([confidences[one] for one in labels], float),
            confusion=_confusion(table, of_truth, of_prediction, len(classes)),
        )
        yield Compared(sides[0], sides[1], tally)


def source_ids(side: Volume, numbers: np.ndarray) -> np.ndarray:
    """The labels that a side's objects had before any was divided."""
    return side.source_ids[numbers] if isinstance(side, Pieces) else numbers


def _objects(
    sides: list[Volume], classes: Classes, flat: bool, folder: Path, progress: Progress
) -> tuple[list[Volume], Overlaps]:
    has_objects = np.array([False, *(not one.is_area for one in classes)])

    def divided(index: int, which: np.ndarray) -> Volume:
        if not which.any():
            return sides[index]
        share = portion(progress, 0.3 + 0.2 * index, 0.5 + 0.2 * index)
        return Pieces(
            sides[index],
            lambda ids: which[class_map(ids, classes)],
            folder / str(index),
            flat=flat,
            progress=share,
        )

    if flat:
        objects = [divided(index, has_objects) for index in (0, 1)]
    else:
        table = _table(sides, portion(progress, 0, 0.3))
        objects = [
            divided(
                index, has_objects & (np.bincount(class_map(ids, classes), minlength=len(has_objects)) == 1)
            )
            for index, ids in enumerate((table.truth_ids, table.predicted_ids))
        ]
        if objects == sides:
            return sides, table
    return objects, _table(objects, portion(progress, 0.7, 1))


def _table(sides: list[Volume], progress: Progress) -> Overlaps:
    boxes = walk(*sides, progress=progress, doing="Comparing the labels")
    return overlap_table_of_blocks((sides[0][box], sides[1][box]) for box in boxes)


def _classes_of(sides: list[Volume], table: Overlaps, classes: Classes) -> Iterator[np.ndarray]:
    for side, ids in zip(sides, (table.truth_ids, table.predicted_ids), strict=True):
        yield class_map(source_ids(side, ids), classes).astype(int) - 1


def _confusion(table: Overlaps, of_truth: np.ndarray, of_prediction: np.ndarray, count: int) -> np.ndarray:
    """As `class_confusion` gives, but that background on background is left at 0."""
    confusion = np.zeros((count + 1, count + 1), np.int64)
    shared = confusion[1:, 1:]
    np.add.at(shared, (of_truth[table.rows], of_prediction[table.columns]), table.intersections)
    confusion[1:, 0] = np.bincount(of_truth, table.truth_sizes, count) - shared.sum(axis=1)
    confusion[0, 1:] = np.bincount(of_prediction, table.predicted_sizes, count) - shared.sum(axis=0)
    return confusion
