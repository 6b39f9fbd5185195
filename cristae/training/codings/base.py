"""The plainest coding, which the others extend: a class for each pixel, and an object for each piece."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import expit

from cristae.instances import connected_instances, stitch
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_labels, class_map, combine_classes
from cristae.training.inference.grouping import Fields, enlarged
from cristae.training.inference.numbering import put_class
from cristae.training.networks import Network
from cristae.training.networks.losses import UNLABELLED
from cristae.training.presets import Preset


class Answer(NamedTuple):
    """What a model says about one slice, at the network's scale."""

    logits: np.ndarray
    """(class, y, x): the log odds of each class against the background."""
    maps: np.ndarray
    """(map, y, x) at the coding's `map_stride`: the network's other outputs, one after another."""
    grey: np.ndarray
    """What the network saw, from 0 to 255."""
    networks: Sequence[Network] = ()
    """Ready for inference, for a coding that has more to ask. An ensemble has several."""

    def fields(self) -> Fields:
        """The answer of a Panoptic-DeepLab for its first class, head by head."""
        return Fields(self.logits[0], self.maps[0], self.maps[1:])


@dataclass(frozen=True)
class Coding:
    preset: Preset
    classes: Classes = DEFAULT_CLASSES
    helper_classes: Sequence[str] = ()
    """By name: a class, a lookalike that is learnt as part of it, and what the lookalike encloses."""
    class_pixels: Sequence[int] = ()
    """In training, how many pixels the background has, and then each class."""

    map_stride: ClassVar[int] = 1

    def targets(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """Float32 planes (z, plane, y, x) for a crop (z, y, x). `labelled` is false for a class it lacks."""
        return self.class_planes(labels, labelled)

    def split(self, answer: Answer, mask: np.ndarray) -> np.ndarray:
        """The objects of one class's `mask`, numbered from 1. The mask may be finer than the answer."""
        return connected_instances(mask)

    def objects(self, answer: Answer, mask: np.ndarray, min_logit: float) -> np.ndarray:
        """Like `split`, but free to draw the edges again."""
        return self.split(answer, mask)

    def decode(self, answer: Answer, shape: tuple[int, ...], min_logit: float) -> np.ndarray:
        """The labels of one slice, enlarged to `shape`."""
        found = self.classify(answer, shape, min_logit)
        layers = [
            found == number
            if label_class.is_area
            else self._without_faint(self.objects(answer, found == number, min_logit), logits, min_logit)
            for number, (label_class, logits) in enumerate(zip(self.classes, answer.logits, strict=True), 1)
        ]
        return combine_classes(layers, self.classes)

    def decode_stack(self, answers: Iterable[Answer], shape: tuple[int, ...], min_logit: float) -> np.ndarray:
        """The 3D labels of consecutive slices, each enlarged to `shape`."""
        slices = (self.decode(answer, shape, min_logit) for answer in answers)
        if len(self.classes) == 1 and not self.classes[0].is_area:
            return stitch(slices)
        labels = np.stack(list(slices))
        for index, label_class in enumerate(self.classes):
            if not label_class.is_area:
                joined = stitch(class_labels(plane, index, self.classes) for plane in labels)
                put_class(labels, joined, index, self.classes)
        return labels

    def class_planes(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """A plane for each class: 1 inside it and 0 outside, or `UNLABELLED` all over."""
        found = class_map(labels, self.classes)
        if self.helper_classes:
            target, lookalike, _ = self._helper_numbers()
            found[found == lookalike] = target
        planes = np.stack([found == number for number in range(1, len(self.classes) + 1)], 1).astype(
            np.float32
        )
        planes[:, np.logical_not(labelled)] = UNLABELLED
        return planes

    def object_labels(self, labels: np.ndarray) -> np.ndarray:
        """`labels` without the classes that are counted as area."""
        is_object = np.array([False, *(not label_class.is_area for label_class in self.classes)])
        return labels if is_object[1:].all() else labels * is_object[class_map(labels, self.classes)]

    def classify(self, answer: Answer, shape: tuple[int, ...], min_logit: float) -> np.ndarray:
        """Each pixel's likeliest class as uint8, counting from 1, or 0 if it is not above `min_logit`."""
        best = enlarged(answer.logits[0], shape)
        found = (best > min_logit).view(np.uint8)
        for number, plane in enumerate(answer.logits[1:], 2):
            logits = enlarged(plane, shape)
            found[logits > np.maximum(best, min_logit)] = number
            best = np.maximum(best, logits)
        if self.helper_classes:
            relabel_lookalike(found, *self._helper_numbers())
        return found

    def _without_faint(self, objects: np.ndarray, logits: np.ndarray, min_logit: float) -> np.ndarray:
        """Drop small objects that only just pass the threshold. A lower threshold lowers this bar too."""
        if not self.preset.min_confidence or not self.preset.object_diameter:
            return objects
        inside = objects > 0
        owners = objects[inside]
        sizes = np.bincount(owners, minlength=1)
        confidence = np.bincount(owners, expit(enlarged(logits, objects.shape)[inside] - min_logit), 1)
        typical_size = np.pi * (self.preset.object_diameter / 2) ** 2 * objects.size / logits.size
        kept = (sizes > 0) & ((sizes >= typical_size) | (confidence >= self.preset.min_confidence * sizes))
        objects[inside] = (np.cumsum(kept) * kept)[owners]
        return objects

    def _helper_numbers(self) -> list[int]:
        names = [label_class.name for label_class in self.classes]
        return [names.index(name) + 1 for name in self.helper_classes]


def relabel_lookalike(found: np.ndarray, target: int, lookalike: int, enclosed: int) -> None:
    """Give each piece of class `target` that borders on `enclosed` to `lookalike` (Liu et al. 2020)."""
    pieces = connected_instances(found == target)
    bordering = np.unique(pieces[ndimage.maximum_filter(found == enclosed, 3)])
    found[np.isin(pieces, bordering[bordering > 0])] = lookalike
