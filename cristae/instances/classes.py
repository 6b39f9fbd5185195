"""Several classes in one label image: label = class index × `CLASS_STRIDE` + object number.

A class counted as area has the one number 1. With a single class, labels may have any size.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from cristae.errors import InputError

CLASS_STRIDE = 10_000_000
MAX_CLASSES = 20
LONGEST_CLASS_NAME = 40
CLASS_KINDS = ("objects", "area")


@dataclass(frozen=True)
class LabelClass:
    """Something to label. `objects` are told apart and counted; an `area` only covers pixels."""

    name: str
    kind: Literal["objects", "area"] = "objects"

    @property
    def is_area(self) -> bool:
        return self.kind == "area"

    @property
    def slug(self) -> str:
        """The name as a part of a file name. No two classes of a list share it.

        >>> LabelClass("Rough ER").slug
        'rough_er'
        """
        return re.sub(r"[\W_]+", "_", self.name.casefold()).strip("_")


Classes = tuple[LabelClass, ...]
DEFAULT_CLASSES: Classes = (LabelClass("mitochondria"),)


def classes_to_json(classes: Sequence[LabelClass]) -> list[dict[str, str]]:
    return [{"name": label_class.name, "kind": label_class.kind} for label_class in classes]


def classes_from_json(entries: Any) -> Classes:
    """The checked classes of a list of `{"name", "kind"}`. A missing kind means objects."""
    if not isinstance(entries, list | tuple) or not 1 <= len(entries) <= MAX_CLASSES:
        raise InputError(f"Give a list of 1 to {MAX_CLASSES} classes, each with a name and a kind.")
    classes = tuple(map(_class_from_json, entries))
    slugs = [label_class.slug for label_class in classes]
    for label_class in classes:
        if slugs.count(label_class.slug) > 1:
            raise InputError(f"Two classes are named like “{label_class.name}”; rename one.")
    return classes


def _class_from_json(entry: Any) -> LabelClass:
    if not isinstance(entry, dict) or not isinstance(entry.get("name"), str):
        raise InputError('Each class needs a name, as in {"name": "mitochondria", "kind": "objects"}.')
    found = LabelClass(" ".join(entry["name"].split()), entry.get("kind", "objects"))
    if not found.name.isprintable():
        raise InputError(f"The class name {found.name!a} holds an invisible character; type it again.")
    if not found.slug or len(found.name) > LONGEST_CLASS_NAME:
        raise InputError(
            f"A class's name needs a letter or digit, and at most {LONGEST_CLASS_NAME} characters."
        )
    if found.slug == "background":
        raise InputError("The background is not a class; it is whatever no class covers.")
    if found.kind not in CLASS_KINDS:
        raise InputError(f"The kind of “{found.name}” must be objects or area.")
    return found


def class_map(labels: np.ndarray, classes: Sequence[LabelClass]) -> np.ndarray:
    """Each label's class as uint8: 0 for background, then 1 for the first class.

    >>> class_map(np.array([0, 7, 10_000_001]), [LabelClass("mitochondria"), LabelClass("ER", "area")])
    array([0, 1, 2], dtype=uint8)
    """
    if len(classes) == 1:
        return (labels > 0).astype(np.uint8)
    if labels.size and (largest := int(labels.max())) >= len(classes) * CLASS_STRIDE:
        raise InputError(f"Label {largest} belongs to none of the {len(classes)} classes.")
    return ((labels.astype(np.int32, copy=False) + (CLASS_STRIDE - 1)) // CLASS_STRIDE).astype(np.uint8)


def class_labels(labels: np.ndarray, index: int, classes: Sequence[LabelClass]) -> np.ndarray:
    """The int32 object numbers of class `index` alone, with 0 elsewhere."""
    numbers = labels.astype(np.int32, copy=False)
    if len(classes) > 1:
        numbers = numbers - index * CLASS_STRIDE
        numbers[(numbers < 0) | (numbers >= CLASS_STRIDE)] = 0
    return (numbers > 0).astype(np.int32) if classes[index].is_area else numbers


def split_classes(labels: np.ndarray, classes: Sequence[LabelClass]) -> list[np.ndarray]:
    return [class_labels(labels, index, classes) for index in range(len(classes))]


def combine_classes(layers: Sequence[np.ndarray], classes: Sequence[LabelClass]) -> np.ndarray:
    """One int32 label image from the object numbers of each class.

    Where layers overlap, objects win over areas, and then the earlier class wins.

    >>> classes = [LabelClass("mitochondria"), LabelClass("ER", "area")]
    >>> combine_classes([np.array([0, 0, 7]), np.array([0, 5, 5])], classes)
    array([       0, 10000001,        7], dtype=int32)
    """
    if len(layers) != len(classes):
        raise InputError(f"{len(classes)} classes need as many label images, not {len(layers)}.")
    if len(classes) == 1:
        return class_labels(layers[0], 0, classes)
    combined = np.zeros(layers[0].shape, np.int32)
    for index in sorted(range(len(classes)), key=lambda index: (classes[index].is_area, index), reverse=True):
        inside = layers[index] > 0
        numbers = np.ones(1, np.int32) if classes[index].is_area else layers[index][inside]
        if numbers.size and int(numbers.max()) >= CLASS_STRIDE:
            raise InputError(
                f"Beside other classes, objects of {classes[index].name} need numbers below {CLASS_STRIDE:,}."
            )
        combined[inside] = numbers.astype(np.int32) + index * CLASS_STRIDE
    return combined


def class_confusion(truth: np.ndarray, predicted: np.ndarray, classes: Sequence[LabelClass]) -> np.ndarray:
    """Pixel counts with a row for each true class and a column for each predicted one, background first.

    The matrices of several images or blocks add up.
    """
    if truth.shape != predicted.shape:
        raise InputError(f"Labels of shape {truth.shape} cannot be compared with shape {predicted.shape}.")
    size = len(classes) + 1
    pairs = class_map(truth, classes).astype(np.uint16) * size + class_map(predicted, classes)
    return np.bincount(pairs.ravel(), minlength=size * size).reshape(size, size)


def class_ious(confusion: np.ndarray) -> list[float | None]:
    """The IoU of each class, without the background. None for a class that neither side holds."""
    shared = np.diagonal(confusion)
    unions = confusion.sum(axis=0) + confusion.sum(axis=1) - shared
    return [
        float(both / union) if union else None for both, union in zip(shared[1:], unions[1:], strict=True)
    ]


def mean_iou(confusion: np.ndarray) -> float:
    """The mean over the classes that either side holds, without the background. Empty against empty is 1."""
    present = [iou for iou in class_ious(confusion) if iou is not None]
    return sum(present) / len(present) if present else 1.0
