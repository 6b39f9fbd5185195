"""Leaving out of a label volume what the other side of a comparison says nothing about."""

from collections.abc import Sequence

import numpy as np

from cristae.imaging.volume import Box, Volume
from cristae.instances.classes import Classes, class_labels, combine_classes


class _Narrowed(Volume):
    def __init__(self, labels: Volume) -> None:
        super().__init__(
            labels.shape,
            np.int32,
            voxel_size_nm=labels.voxel_size_nm,
            name=labels.name,
            read_unit=labels.read_unit,
        )
        self._labels = labels


class Within(_Narrowed):
    """Only the given height and width of each slice. (0, 0) leaves a slice out."""

    def __init__(self, labels: Volume, extents: Sequence[Sequence[int]]) -> None:
        super().__init__(labels)
        self._extents = extents

    def _read(self, box: Box) -> np.ndarray:
        z, y, x = box
        block = self._labels[box].astype(np.int32)
        for plane, (height, width) in zip(block, self._extents[z], strict=True):
            plane[max(height - y.start, 0) :] = plane[:, max(width - x.start, 0) :] = 0
        return block


class InClasses(_Narrowed):
    """Labels of the classes `own`, renumbered for `wanted`, each of which is named in `own`."""

    def __init__(self, labels: Volume, own: Classes, wanted: Classes) -> None:
        super().__init__(labels)
        slugs = [label_class.slug for label_class in own]
        self._own, self._wanted, self._indices = own, wanted, [slugs.index(one.slug) for one in wanted]

    def _read(self, box: Box) -> np.ndarray:
        block = self._labels[box]
        if self._own == self._wanted:
            return block
        return combine_classes(
            [class_labels(block, index, self._own) for index in self._indices], self._wanted
        )


def shared_classes(truth: Classes, predicted: Classes) -> Classes:
    """The classes that both name. One that either side counts as area has no objects to compare."""
    theirs = {label_class.slug: label_class for label_class in predicted}
    return tuple(one if one.is_area else theirs[one.slug] for one in truth if one.slug in theirs)
