"""Turning the values of a curator's label files into the project's classes."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from itertools import pairwise

import numpy as np

from cristae.errors import InputError
from cristae.imaging import Volume
from cristae.imaging.volume import Box
from cristae.instances.by_class import find_class, translate_classes
from cristae.instances.classes import DEFAULT_CLASSES, Classes, combine_classes

Spans = list[list[int]]
"""Pairs of a first and a last value."""
Conversion = tuple[Callable[[Volume], Volume], list[int]]
"""What puts labels into the project's classes, and the indices of the classes that they cover."""

_LARGEST_VALUE = 2**31 - 1
_SPAN = re.compile(r"(\d{1,10})(?:-(\d{1,10}))?")


class _Relabelled(Volume):
    def __init__(self, labels: Volume, convert: Callable[[np.ndarray], np.ndarray]) -> None:
        super().__init__(labels.shape, np.int32, name=labels.name, read_unit=labels.read_unit)
        self._labels, self._convert = labels, convert

    def _read(self, box: Box) -> np.ndarray:
        return self._convert(self._labels[box])


def spans_by_class(class_values: Mapping[str, str], classes: Classes) -> list[Spans]:
    """Each class's values, from texts such as `191`, `0-128, 159` or `all` under the class's name."""
    spans: list[Spans] = [[] for _ in classes]
    for name, text in class_values.items():
        if (index := find_class(name, classes)) is None:
            raise InputError(f"This project has no class named “{name}”.")
        spans[index] += _spans(text, name)
    ordered = sorted((*span, index) for index, own in enumerate(spans) for span in own)
    for (_, last, _), (first, _, _) in pairwise(ordered):
        if first <= last:
            raise InputError(f"The value {first} is given twice; each value can mark only one class.")
    return spans


def by_value(spans: list[Spans], classes: Classes) -> Conversion:
    """For a class map. A class with several values keeps them apart, as the numbers of its objects."""
    spans = [*spans, *[[]] * len(classes)][: len(classes)]

    def layer(block: np.ndarray, own: Spans) -> np.ndarray:
        numbers = np.zeros(block.shape, np.int32)
        for first, last in own:
            inside = (block >= first) & (block <= last)
            numbers[inside] = 1 if own == [[first, first]] else np.maximum(block[inside], 1)
        return numbers

    def combined(block: np.ndarray) -> np.ndarray:
        return combine_classes([layer(block, own) for own in spans], classes)

    return partial(_Relabelled, convert=combined), [index for index, own in enumerate(spans) if own]


def by_name(theirs: Classes, ours: Classes) -> Conversion:
    """For labels that name their classes. Those that the project lacks are left out."""
    places = [find_class(label_class.name, ours) for label_class in theirs]
    if places == [None] and theirs == DEFAULT_CLASSES:
        places = [0]
    covered = sorted({place for place in places if place is not None})
    if not covered:
        names = ", ".join(label_class.name for label_class in theirs)
        raise InputError(f"These labels are of {names}, but the project has no such class. Add it first.")
    if places == [0] and not ours[0].is_area:
        return lambda labels: labels, covered
    translated = partial(translate_classes, source=theirs, target=ours, places=places)
    return partial(_Relabelled, convert=translated), covered


def _spans(text: str, name: str) -> Spans:
    if text.strip().casefold() == "all":
        return [[1, _LARGEST_VALUE]]
    spans = []
    for part in filter(None, re.split(r"[\s,;]+", re.sub(r"\s*[-‐-―−]\s*", "-", text))):
        found = _SPAN.fullmatch(part)
        span = [int(found[1]), int(found[2] or found[1])] if found else []
        if not span or not span[0] <= span[1] <= _LARGEST_VALUE:
            raise InputError(f"For {name}, “{part}” is not a value. Write 191, or 0-128, or all.")
        spans.append(span)
    return spans
