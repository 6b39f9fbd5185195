"""SwAV (Caron et al. 2020): pretraining an encoder to put views of one unlabelled image in one cluster."""

import hashlib
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch
from scipy import ndimage
from torch import Tensor, nn
from torch.nn import functional

from cristae.errors import InputError
from cristae.progress import Progress, portion, silent
from cristae.training.card import ModelCard
from cristae.training.destinations import require_model_destination
from cristae.training.devices import choose_device
from cristae.training.fitting.augment import random_crop
from cristae.training.fitting.examples import source_probabilities
from cristae.training.fitting.loop import Run
from cristae.training.fitting.running import complete
from cristae.training.fitting.starting import choose_preset, start_network, work_folder
from cristae.training.fitting.unlabelled import Unlabelled, find_unlabelled
from cristae.training.networks import build_network
from cristae.training.networks.base import normalise
from cristae.training.networks.resnet import ResNet
from cristae.training.presets import Augmentation, Preset
from cristae.training.recipes import require_encoder
from cristae.training.settings import TrainingSettings
from cristae.training.steps import Step
from cristae.training.store import write_model

_GAMMA = 0.5
_LEARNING_RATE = 0.001
_EMBEDDING = 128
_TEMPERATURE = 0.1
_SHARPNESS = 0.05
_SINKHORN_ROUNDS = 3
# The shares of an image's area that the two large and the several small views cover.
_LARGE_AREAS, _SMALL_AREAS = (0.14, 1.0), (0.05, 0.14)


@dataclass(frozen=True)
class _Size:
    large_view: int
    small_view: int
    small_views: int
    hidden: int
    prototypes: int
    batch_size: int


# ResNet-50 has SwAV's own sizes. ResNet-18 has ones that a CPU can manage.
_SIZES = {"resnet50": _Size(224, 96, 6, 2048, 3000, 64), "resnet18": _Size(64, 32, 2, 512, 64, 32)}


def balanced_assignments(scores: Tensor) -> Tensor:
    """Soft codes (image, prototype) that use all prototypes about equally (Sinkhorn-Knopp)."""
    codes = ((scores - scores.max()) / _SHARPNESS).exp()
    for _ in range(_SINKHORN_ROUNDS):
        codes = codes / codes.sum(0, keepdim=True)
        codes = codes / codes.sum(1, keepdim=True)
    return codes


class _Swav(nn.Module):
    def __init__(self, encoder: ResNet, size: _Size) -> None:
        super().__init__()
        self.encoder = encoder
        self.projection = nn.Sequential(
            nn.Linear(encoder.channels[-1], size.hidden),
            nn.BatchNorm1d(size.hidden),
            nn.ReLU(),
            nn.Linear(size.hidden, _EMBEDDING),
        )
        self.prototypes = nn.Parameter(torch.randn(size.prototypes, _EMBEDDING))

    def forward(self, large: Tensor, small: Tensor) -> dict[str, Tensor]:
        """Every other view of an image must predict the code of each large view."""
        features = torch.cat([self.encoder(views)[-1].mean((2, 3)) for views in (large, small)])
        embeddings = functional.normalize(self.projection(features).float())
        with torch.autocast(large.device.type, enabled=False):
            scores = (embeddings @ functional.normalize(self.prototypes).T).split(len(large) // 2)
        terms = []
        for coded in range(2):
            codes = balanced_assignments(scores[coded].detach())
            others = (view for number, view in enumerate(scores) if number != coded)
            terms += [functional.cross_entropy(view / _TEMPERATURE, codes) for view in others]
        return {"swav": torch.stack(terms).mean()}


@dataclass(frozen=True)
class _ViewLesson:
    preset: Preset
    images: list[Unlabelled]
    probabilities: np.ndarray
    batch_size: int

    def objective(self) -> _Swav:
        return _Swav(build_network(self.preset).encoder, _SIZES[self.preset.encoder])

    def batch(self, random: np.random.Generator) -> tuple[Tensor, ...]:
        size = _SIZES[self.preset.encoder]
        drawn = random.choice(len(self.images), self.batch_size, p=self.probabilities)
        images = [self.images[index].read() for index in drawn]
        kinds = ((2, size.large_view, _LARGE_AREAS), (size.small_views, size.small_view, _SMALL_AREAS))
        return tuple(
            normalise(
                torch.from_numpy(np.stack([_view(image, side, areas, random) for image in images * count]))
            )
            for count, side, areas in kinds
        )


def _view(
    image: np.ndarray, side: int, areas: tuple[float, float], random: np.random.Generator
) -> np.ndarray:
    recipe = Augmentation(side, (1, 1), brightness=0.2, contrast=0.6, noise=0.06, mirror_edges=True)
    grey, _ = random_crop(image, None, recipe, (random.uniform(*areas) * image.size) ** 0.5 / side, random)
    return (
        ndimage.gaussian_filter(grey, random.uniform(0.1, 2) * side / 224) if random.random() < 0.5 else grey
    )


def pretrain(
    images: Path | str,
    out: Path | str,
    settings: TrainingSettings | None = None,
    *,
    start_from: Path | str | None = None,
    progress: Progress = silent,
    on_step: Callable[[Step], None] | None = None,
) -> ModelCard:
    """Pretrain an encoder on a folder of patches, for `train` to start from. It resumes like `train`."""
    settings, out = settings or TrainingSettings(), Path(out)
    start_from = None if start_from is None else Path(start_from)
    require_model_destination(out)
    device = choose_device(settings.device, mixed_precision=settings.mixed_precision)
    preset = choose_preset(settings, start_from, device)
    require_encoder(preset)
    size = _SIZES[preset.encoder]
    batch_size, rate = settings.batch_size or size.batch_size, settings.learning_rate or _LEARNING_RATE
    if batch_size < 2:
        raise InputError("Pretraining tells images apart, so a batch needs at least two.")
    gamma = _GAMMA if settings.gamma is None else settings.gamma
    settings = replace(
        settings, preset=preset.name, size=preset.size, batch_size=batch_size, learning_rate=rate, gamma=gamma
    )
    found, digest = find_unlabelled(Path(images)), hashlib.sha256()
    for index, image in enumerate(found):
        progress(0.02 * index / len(found), f"Checking image {index + 1} of {len(found)}")
        digest.update(image.read().tobytes())
    start = start_network(preset, settings, start_from, portion(progress, 0.02, 0.03))
    sources = [image.source for image in found]
    lesson = _ViewLesson(preset, found, source_probabilities(sources, gamma), batch_size)
    with work_folder(out) as folder:
        identity = repr(("swav", settings, digest.hexdigest(), start.parent_sha256, start.encoder_weights))
        run = Run(lesson, settings, rate, 1e-6, 0.1, folder / "checkpoint", identity)
        facts = complete(
            run, _Swav(start.network.encoder, size), start, device, portion(progress, 0.03, 1), on_step
        )
        weights = f"SwAV after {start.encoder_weights}" if start.encoder_weights else "SwAV"
        card = ModelCard(
            preset=preset.name,
            size=preset.size,
            origin="swav",
            encoder_weights=weights,
            sources=dict(Counter(sources)),
            **facts,
        )
        return write_model(out, start.network, card)
