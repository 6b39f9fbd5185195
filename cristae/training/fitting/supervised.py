"""Learning from labelled images."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from cristae.training.codings import CODINGS
from cristae.training.fitting.augment import cut_crop, place_crop, random_crop
from cristae.training.fitting.difficulty import Difficulty
from cristae.training.fitting.examples import Examples
from cristae.training.networks import Network, build_network
from cristae.training.networks.base import normalise
from cristae.training.presets import Preset

_TRIES_FOR_FOREGROUND = 4
# A 3D network sees a lone image as a block that repeats it, so it learns from some such blocks too.
_FLAT_BLOCK_SHARE = 0.15

_Block = tuple[int, np.ndarray, np.ndarray]
"""The position of an example, and the grey levels and labels cut from it."""


class Supervised(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        return self.network.loss_terms(images, planes)


@dataclass(frozen=True)
class LabelledLesson:
    preset: Preset
    examples: Examples
    probabilities: np.ndarray
    source_scales: dict[str, float]
    batch_size: int
    helper_classes: Sequence[str] = ()
    difficulty: Difficulty | None = None

    def objective(self) -> Supervised:
        return Supervised(build_network(self.preset, len(self.examples.classes)))

    def batch(self, random: np.random.Generator) -> tuple[Tensor, Tensor]:
        """Blocks (n, z, y, x), and their targets (n × z, plane, y, x)."""
        examples = self.examples
        coding = CODINGS[self.preset.coding](
            self.preset, examples.classes, self.helper_classes, examples.class_pixels.tolist()
        )
        images, planes = [], []
        blocks = self._hard_blocks(self.difficulty, random) if self.difficulty else self._blocks(random)
        for index, image, labels in blocks:
            images.append(image)
            planes.append(coding.targets(labels, examples.pairs[index].labelled))
        return normalise(torch.from_numpy(np.stack(images))), torch.from_numpy(np.concatenate(planes))

    def _hard_blocks(self, difficulty: Difficulty, random: np.random.Generator) -> Iterator[_Block]:
        recipe = self.preset.augmentation
        for index, centre in difficulty.draw(self.probabilities, self.batch_size, random):
            image, labels = self.examples[index]
            scale = self.source_scales[self.examples.pairs[index].source]
            points, step = place_crop(image.shape, recipe, scale, random, centre)
            image, labels = cut_crop(image, labels, recipe, points, step, random)
            difficulty.expect(index, points, labels > 0)
            yield index, image[None], labels[None]

    def _blocks(self, random: np.random.Generator) -> Iterator[_Block]:
        for index in random.choice(len(self.probabilities), self.batch_size, p=self.probabilities):
            yield index, *self._block(index, random)

    def _block(self, index: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        if not self.preset.is_3d and not self.preset.foreground_share:
            image, labels = self._crop(index, random)
            return image[None], labels[None]
        # The same seed cuts the same place from each slice.
        for seed in random.integers(2**63, size=self._tries(random)):
            crops = {index: self._crop(index, np.random.default_rng(seed))}
            if crops[index][1].any():
                break
        indices = self._neighbours(index, random)
        crops |= {other: self._crop(other, np.random.default_rng(seed)) for other in set(indices) - {index}}
        return np.stack([crops[one][0] for one in indices]), np.stack([crops[one][1] for one in indices])

    def _tries(self, random: np.random.Generator) -> int:
        return _TRIES_FOR_FOREGROUND if random.random() < self.preset.foreground_share else 1

    def _neighbours(self, index: int, random: np.random.Generator) -> list[int]:
        """The slices around `index`, in either order. The last of too short a stack repeats."""
        depth, run = self.preset.depth, self.examples.runs[index]
        if random.random() < _FLAT_BLOCK_SHARE:
            return [index] * depth
        first = max(run.start, min(index - depth // 2, run.stop - depth))
        return [min(first + step, run.stop - 1) for step in range(depth)][:: random.choice([-1, 1])]

    def _crop(self, index: int, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        scale = self.source_scales[self.examples.pairs[index].source]
        return random_crop(*self.examples[index], self.preset.augmentation, scale, random)
