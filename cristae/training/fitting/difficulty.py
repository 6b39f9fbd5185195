"""Drawing more crops where the network was wrong, as most of an image is background that it soon knows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks.layers import resize

# Lengths are in pixels of the network's input.
_CELL = 32
_SAMPLE_SPACING = 8
_SAMPLES_TO_JUDGE_A_CELL = 6
_JITTER = 20
_CANDIDATES_PER_CROP = 24
# Weights are relative to the mean error. Unseen places come soon, and known ones are never left out.
_UNSEEN_WEIGHT, _FLOOR_WEIGHT = 2.0, 0.15
_MEMORY = 0.3


class Difficulty:
    """The network's latest error in each cell of each image, where there is one class to find."""

    def __init__(self, shapes: Sequence[tuple[int, ...]], scales: Sequence[float]) -> None:
        self._shapes, self._scales = np.array(shapes), np.array(scales)[:, None]
        self._grids = np.ceil(self._shapes / (_CELL * self._scales)).astype(int)
        self._starts = np.concatenate([[0], np.cumsum(self._grids.prod(1))])
        self.errors = np.full(self._starts[-1], np.nan, np.float32)
        self._awaited: list[tuple[int, np.ndarray, np.ndarray]] = []

    def draw(
        self, probabilities: np.ndarray, count: int, random: np.random.Generator
    ) -> list[tuple[int, np.ndarray]]:
        """For a new batch, images and the (y, x) in each to crop round."""
        self._awaited.clear()
        images = random.choice(len(probabilities), count * _CANDIDATES_PER_CROP, p=probabilities)
        places = random.random((len(images), 2)) * self._shapes[images]
        errors = self.errors[self._cells(images, places)].astype(float)
        seen = ~np.isnan(errors)
        usual = errors[seen].mean() + 1e-6 if seen.any() else 1
        weights = np.where(seen, errors / usual, _UNSEEN_WEIGHT) + _FLOOR_WEIGHT
        chosen = random.choice(len(images), count, replace=False, p=weights / weights.sum())
        images, reach = images[chosen], _JITTER * self._scales[images[chosen]]
        margins = np.minimum(reach, self._shapes[images] / 2)
        centres = places[chosen] + reach * random.uniform(-1, 1, (count, 2))
        return list(zip(images.tolist(), centres.clip(margins, self._shapes[images] - margins), strict=True))

    def expect(self, image: int, points: np.ndarray, foreground: np.ndarray) -> None:
        """Note the batch's next crop: where its pixels lie in `image`, shaped (2, y, x), and the truth."""
        middles = slice(_SAMPLE_SPACING // 2, None, _SAMPLE_SPACING)
        self._awaited.append((image, points[:, middles, middles].reshape(2, -1).T, foreground))

    @contextmanager
    def watching(self, network: nn.Module) -> Iterator[None]:
        """Record the errors of each batch that `network` answers."""
        with network.register_forward_hook(lambda _network, _images, outputs: self.record(outputs[0])):
            yield

    def record(self, logits: Tensor) -> None:
        truth = torch.from_numpy(np.stack([foreground for *_, foreground in self._awaited]))[:, None].float()
        wrong = (resize(logits.detach().float().cpu(), truth.shape[2:]).sigmoid() - truth).abs()
        samples = functional.avg_pool2d(wrong, _SAMPLE_SPACING).flatten(1).nan_to_num(1).numpy()
        for (image, places, _), errors in zip(self._awaited, samples, strict=True):
            within = ((places >= 0) & (places < self._shapes[image])).all(1)
            cells, owners, counts = np.unique(
                self._cells(np.array([image]), places[within]), return_inverse=True, return_counts=True
            )
            means, before = np.bincount(owners, errors[within]) / counts, self.errors[cells]
            latest = np.where(np.isnan(before), means, _MEMORY * before + (1 - _MEMORY) * means)
            self.errors[cells] = np.where(counts >= _SAMPLES_TO_JUDGE_A_CELL, latest, before)

    def _cells(self, images: np.ndarray, places: np.ndarray) -> np.ndarray:
        grids = self._grids[images]
        rows, columns = np.minimum(places / self._shapes[images] * grids, grids - 1).astype(int).T
        return self._starts[images] + rows * grids[:, 1] + columns
