"""Learning from labelled images."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from cristae.training.fitting.augment import random_crop
from cristae.training.fitting.examples import Examples
from cristae.training.fitting.targets import panoptic_targets
from cristae.training.networks import NETWORKS, Network, Targets
from cristae.training.networks.base import normalise
from cristae.training.presets import Preset


class Supervised(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        return self.network.losses(images, Targets(*planes.split([1, 1, 2], 1)))


@dataclass(frozen=True)
class LabelledLesson:
    preset: Preset
    examples: Examples
    probabilities: np.ndarray
    source_scales: dict[str, float]
    batch_size: int

    def objective(self) -> Supervised:
        return Supervised(NETWORKS[self.preset.name]())

    def batch(self, random: np.random.Generator) -> tuple[Tensor, Tensor]:
        images, planes = [], []
        for index in random.choice(len(self.probabilities), self.batch_size, p=self.probabilities):
            scale = self.source_scales[self.examples.pairs[index].source]
            image, labels = random_crop(*self.examples[index], self.preset.augmentation, scale, random)
            images.append(image)
            planes.append(panoptic_targets(labels, self.preset.centre_sigma))
        return normalise(torch.from_numpy(np.stack(images))), torch.from_numpy(np.stack(planes))
