"""Numbering, matching and translating label images that hold several classes."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cristae.errors import InputError
from cristae.instances.classes import CLASS_STRIDE, LabelClass, class_labels, combine_classes, split_classes
from cristae.instances.components import connected_instances
from cristae.instances.overlap import Overlaps, overlap_table

_NUMBER_ENDING = re.compile(r"(?<=\w{3})(ia|ion|ium|us|um|on|es|[aeis])$")


def class_of(label: int, classes: Sequence[LabelClass]) -> int:
    """The index of a label's class."""
    return label // CLASS_STRIDE if len(classes) > 1 else 0


def check_class_labels(labels: np.ndarray, classes: Sequence[LabelClass]) -> None:
    """Refuse a label that is of no class, and an area with any number but 1."""
    if len(classes) == 1 and not classes[0].is_area:
        return
    for label in np.unique(labels[labels > 0]).tolist():
        index, number = divmod(label, CLASS_STRIDE)
        if index >= len(classes) or number == 0:
            raise InputError(
                f"Label {label} belongs to none of the {len(classes)} classes. "
                f"A label is its class's index × {CLASS_STRIDE:,}, plus a number from 1."
            )
        if classes[index].is_area and number != 1:
            only = index * CLASS_STRIDE + 1
            raise InputError(f"{classes[index].name} is an area, so its only label is {only}, not {label}.")


def class_pieces(labels: np.ndarray, classes: Sequence[LabelClass]) -> np.ndarray:
    """Number the connected objects of each class from 1. An area stays whole."""
    layers = zip(split_classes(labels, classes), classes, strict=True)
    return combine_classes([one if of.is_area else connected_instances(one) for one, of in layers], classes)


def count_class_objects(labels: np.ndarray, classes: Sequence[LabelClass]) -> int:
    """Areas are not counted."""
    areas = [index * CLASS_STRIDE + 1 for index, label_class in enumerate(classes) if label_class.is_area]
    return len(np.setdiff1d(labels[labels > 0], areas))


def class_overlaps(truth: np.ndarray, predicted: np.ndarray, classes: Sequence[LabelClass]) -> Overlaps:
    """The overlap table without pairs of different classes. An area is one object in it."""
    table = overlap_table(truth, predicted)
    if len(classes) == 1:
        return table
    same = table.truth_ids[table.rows] // CLASS_STRIDE == table.predicted_ids[table.columns] // CLASS_STRIDE
    return replace(
        table, rows=table.rows[same], columns=table.columns[same], intersections=table.intersections[same]
    )


def find_class(name: str, classes: Sequence[LabelClass]) -> int | None:
    """The index of the class of this name, in any case, singular or plural.

    >>> find_class("Mitochondrion", [LabelClass("nuclei"), LabelClass("mitochondria")])
    1
    """
    slug, slugs = LabelClass(name).slug, [label_class.slug for label_class in classes]
    if slug in slugs:
        return slugs.index(slug)
    stem = _NUMBER_ENDING.sub("", slug)
    alike = [index for index, other in enumerate(slugs) if _NUMBER_ENDING.sub("", other) == stem]
    return alike[0] if len(alike) == 1 else None


def translate_classes(
    labels: np.ndarray,
    source: Sequence[LabelClass],
    target: Sequence[LabelClass],
    places: Sequence[int | None],
) -> np.ndarray:
    """Labels of the `source` classes as labels of `target`. Class `k` becomes `places[k]`; None drops it."""
    layers = [np.zeros(labels.shape, np.int32)] * len(target)
    for index, place in enumerate(places):
        if place is not None:
            layer = class_labels(labels, index, source)
            must_number = source[index].is_area or (len(target) > 1 and layer.max(initial=0) >= CLASS_STRIDE)
            layers[place] = connected_instances(layer) if must_number and not target[place].is_area else layer
    return combine_classes(layers, target)


def first_classes(labels: np.ndarray, count: int, classes: Sequence[LabelClass]) -> np.ndarray:
    """The labels without the classes after the first `count`."""
    return labels if count >= len(classes) else np.where(labels < count * CLASS_STRIDE, labels, 0)


def pairwise_confusion(class_maps: Sequence[np.ndarray], class_count: int) -> np.ndarray:
    """The confusion of each of some `class_map`s with every other, added up. It is symmetric."""
    votes = np.zeros((class_count + 1, class_maps[0].size))
    for one in class_maps:
        votes[one.ravel(), np.arange(one.size)] += 1
    return (votes @ votes.T - np.diag(votes.sum(axis=1))).astype(np.int64)
