"""Measuring labels that hold several classes."""

from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.instances.classes import Classes, LabelClass, class_labels, class_map
from cristae.instances.measuring.blocks import View, boxes_of
from cristae.progress import Progress, silent


def class_index(name: str, classes: Classes) -> int:
    slugs = [label_class.slug for label_class in classes]
    if LabelClass(name).slug not in slugs:
        names = ", ".join(label_class.name for label_class in classes)
        raise InputError(f"There is no class “{name}” in these labels. They have: {names}.")
    return slugs.index(LabelClass(name).slug)


def choose_classes(classes: Classes, measured: str = "", against: str = "") -> tuple[int, int | None]:
    """The class to measure and that for contacts. By default, the first of objects and the first other."""
    first = next((index for index, one in enumerate(classes) if not one.is_area), 0)
    own = class_index(measured, classes) if measured else first
    other = (
        class_index(against, classes) if against else next(iter(sorted({*range(len(classes))} - {own})), None)
    )
    if own == other:
        raise InputError(f"Contacts are between two classes; choose one other than {classes[own].name}.")
    return own, other


def class_layer(labels: Any, index: int, classes: Classes) -> View:
    """One class's object numbers, lazily. A class counted as area is a mask."""
    return View(labels, lambda block: class_labels(block, index, classes))


def class_fractions(
    labels: Any, classes: Classes, voxels: int, progress: Progress = silent
) -> list[dict[str, Any]]:
    """Each class's share of all `voxels`, and of the labelled ones: of the cell, if that is a class."""
    counts, boxes = np.zeros(len(classes) + 1, np.int64), boxes_of(labels)
    for done, box in enumerate(boxes):
        progress(done / len(boxes), "Counting the classes")
        counts += np.bincount(class_map(labels[box], classes).ravel(), minlength=len(counts))
    labelled = max(1, int(counts[1:].sum()))
    return [
        {"name": one.name, "volume_fraction": count / max(1, voxels), "share_of_labelled": count / labelled}
        for one, count in zip(classes, counts[1:].tolist(), strict=True)
    ]
