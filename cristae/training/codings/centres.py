"""Panoptic-DeepLab's coding: each pixel of an object points at its centre."""

from collections.abc import Sequence

import numpy as np

from cristae.training.codings.base import Answer, Coding
from cristae.training.fitting.targets import panoptic_targets
from cristae.training.inference.grouping import group_pixels
from cristae.training.networks.base import HEAD_STRIDE


class Centres(Coding):
    map_stride = HEAD_STRIDE

    def targets(self, labels: np.ndarray, labelled: Sequence[bool]) -> np.ndarray:
        """The four planes of `panoptic_targets`, then the classes unless the first plane says it all."""
        sigma = self.preset.centre_sigma
        planes = np.stack([panoptic_targets(plane, sigma) for plane in self.object_labels(labels)])
        if len(self.classes) == 1 and not self.classes[0].is_area:
            return planes
        return np.concatenate([planes, self.class_planes(labels, labelled)], 1)

    def split(self, answer: Answer, mask: np.ndarray) -> np.ndarray:
        return group_pixels(answer.fields(), mask, needs_seam=self.preset.needs_seam)
