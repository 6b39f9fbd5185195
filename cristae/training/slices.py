"""The labelled slices of a CEM-MitoLab folder, whose files may be images or stacks. Needs no torch."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging import Volume, Window, estimate_window, open_labels, open_volume
from cristae.imaging.cem import CLASSES_FILE, Pair, find_pairs, read_classes
from cristae.instances.by_class import find_class
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_labels, combine_classes


class Stack:
    """A pair of files that hold several slices. They are opened once, and share one window."""

    def __init__(self, pair: Pair) -> None:
        self.pair = pair

    def read(self, z: int) -> tuple[np.ndarray, np.ndarray]:
        image, window, masks = self._opened
        return window.apply(image[z]), combine_classes([mask[z] for mask in masks], self.pair.classes)

    @cached_property
    def _opened(self) -> tuple[Volume, Window, list[Volume]]:
        image = open_volume(self.pair.image_path)
        masks = [open_labels(path) for path in (self.pair.mask_path, *self.pair.further_mask_paths)]
        return image, estimate_window(image), masks

    def __getstate__(self) -> dict[str, Any]:
        """Open files cannot be sent to another process."""
        return {"pair": self.pair}


@dataclass(frozen=True)
class Slice:
    pair: Pair
    classes: Classes
    """Those in which its labels are read. The pair may have others."""
    stack: Stack | None = None
    z: int = 0

    @property
    def source(self) -> str:
        return self.pair.source

    @property
    def labelled(self) -> list[bool]:
        """For each class, whether anyone looked for it here."""
        return [index is not None for index in matching_classes(self.classes, self.pair.classes)]

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        """The image as 2D uint8, and its labels as 2D int32."""
        image, labels = self.stack.read(self.z) if self.stack else self.pair.read()
        return image, translate(labels, self.pair.classes, self.classes)


Labelled = Path | str | Sequence[Pair | Slice]
"""A CEM-MitoLab folder, or some of what is in one."""


def find_slices(data: Labelled) -> list[Slice]:
    """Every slice, in order. A source whose own `classes.json` names fewer classes labels only those."""
    if not isinstance(data, Path | str):
        return [one if isinstance(one, Slice) else Slice(one, one.classes) for one in data]
    pairs, classes = find_pairs(data, for_training=True), read_classes(data)
    slices = []
    for pair in pairs:
        if strangers := [one for one in pair.classes if one not in classes]:
            raise InputError(
                f"{pair.source} has the class {strangers[0].name} ({strangers[0].kind}), "
                f"which {Path(data) / CLASSES_FILE} does not name."
            )
        depth = len(open_volume(pair.image_path, channel=0))
        stack = Stack(pair) if depth > 1 else None
        slices += [Slice(pair, classes, stack, z) for z in range(depth)]
    return slices


def consecutive_runs(slices: Sequence[Slice], longest: int | None = None) -> Iterator[range]:
    """The positions of slices that follow each other in one stack. An image is a run of its own."""
    start = 0
    for index in range(1, len(slices) + 1):
        last, this = slices[index - 1], slices[index] if index < len(slices) else None
        follows = this and this.stack and (this.stack, this.z) == (last.stack, last.z + 1)
        if not follows or index - start == longest:
            yield range(start, index)
            start = index


def matching_classes(ours: Classes, theirs: Classes) -> list[int | None]:
    """For each of our classes, the index of theirs that has its name.

    If no name is shared and one side never named its class, that class is the other side's first.
    """
    slugs = [label_class.slug for label_class in ours]
    # A near match, such as a singular, must not take a class that another of ours names exactly.
    found = [find_class(one.name, theirs) for one in ours]
    found = [
        None if index is not None and theirs[index].slug in set(slugs) - {slug} else index
        for index, slug in zip(found, slugs, strict=True)
    ]
    if all(index is None for index in found) and DEFAULT_CLASSES in (ours, theirs):
        found[0] = 0
    return found


def translate(labels: np.ndarray, theirs: Classes, ours: Classes) -> np.ndarray:
    """Labels of their classes as labels of ours. What we have no class for becomes background."""
    if theirs == ours:
        return labels
    layers = [
        np.zeros_like(labels) if index is None else class_labels(labels, index, theirs)
        for index in matching_classes(ours, theirs)
    ]
    return combine_classes(layers, ours)
