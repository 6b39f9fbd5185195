"""From a folder of labelled images to a model."""

import copy
import json
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging.cem import Pair, find_pairs
from cristae.progress import Progress, portion, silent
from cristae.training.card import ModelCard, read_card
from cristae.training.destinations import require_model_destination
from cristae.training.devices import choose_device
from cristae.training.fitting.examples import Examples, choose_scaling, source_probabilities
from cristae.training.fitting.loop import Run
from cristae.training.fitting.running import complete
from cristae.training.fitting.starting import choose_preset, recentre_norms, start_network, work_folder
from cristae.training.fitting.supervised import LabelledLesson, Supervised
from cristae.training.fitting.unlabelled import TAUGHT_SUFFIX, find_unlabelled, label_with_teacher
from cristae.training.inference.model import Model, load_model
from cristae.training.inference.scoring import score_model
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of
from cristae.training.settings import TrainingSettings
from cristae.training.steps import Step
from cristae.training.store import write_model

_GAMMA = 0.3


def train(
    data: Path | str,
    out: Path | str,
    settings: TrainingSettings | None = None,
    *,
    validation: Path | str | None = None,
    start_from: Path | str | None = None,
    teacher: Path | str | None = None,
    unlabelled: Path | str | None = None,
    pixel_size_nm: PixelSizes = None,
    provenance: Mapping[str, Any] | None = None,
    progress: Progress = silent,
    on_step: Callable[[Step], None] | None = None,
) -> ModelCard:
    """Train on the CEM-MitoLab folder `data`, score on `validation`, and write the model folder `out`.

    Every image is read before the first step. `progress` or `on_step` may raise to cancel; calling again
    with the same arguments resumes. `start_from` is a model to continue. A `teacher` model labels the
    `unlabelled` images, which then join the training images. `provenance` is JSON, and goes into the card.
    """
    settings, out = settings or TrainingSettings(), Path(out)
    start_from = None if start_from is None else Path(start_from)
    provenance = json.loads(json.dumps(dict(provenance or {})))
    require_model_destination(out)
    device = choose_device(settings.device, mixed_precision=settings.mixed_precision)
    preset = choose_preset(settings, start_from, device)
    pairs, held_out = find_pairs(data), [] if validation is None else find_pairs(validation)
    for pair in held_out:
        progress(0.0, f"Checking the validation image {pair.name}")
        pair.read()
    sizes = {pair.source: pixel_size_of(pair.source, pixel_size_nm) for pair in (*pairs, *held_out)}

    with work_folder(out) as folder:
        taught = _taught_pairs(
            teacher, unlabelled, folder, settings, pixel_size_nm, portion(progress, 0, 0.01)
        )
        sizes |= {
            p.source: pixel_size_of(p.source.removesuffix(TAUGHT_SUFFIX), pixel_size_nm) for p in taught
        }
        examples = Examples(pairs + taught, portion(progress, 0.01, 0.02))
        if not any(examples.areas.values()):
            raise InputError(f"Every mask in {data} is empty, so there is nothing to learn from.")
        start = start_network(preset, settings, start_from, portion(progress, 0.02, 0.03))
        scaling = choose_scaling(examples.areas, sizes, preset, settings.scale, start.parent)
        batch_size, rate = (
            settings.batch_size or preset.batch_size,
            settings.learning_rate or preset.learning_rate,
        )
        gamma = _GAMMA if settings.gamma is None else settings.gamma
        settings = replace(
            settings, preset=preset.name, batch_size=batch_size, learning_rate=rate, gamma=gamma
        )
        sources = [pair.source for pair in examples.pairs]
        probabilities = source_probabilities(sources, gamma)
        lesson = LabelledLesson(preset, examples, probabilities, scaling.source_scales, batch_size)
        if start.parent and start.parent.origin == "imported":
            recentre_norms(start.network, lesson.batch(np.random.default_rng(settings.seed))[0])

        identity = repr((settings, scaling, examples.sha256, start.parent_sha256, start.encoder_weights))
        run = Run(
            lesson, settings, rate, preset.weight_decay, preset.warmup_share, folder / "checkpoint", identity
        )
        facts = complete(
            run, Supervised(start.network), start, device, portion(progress, 0.03, 0.96), on_step
        )
        card = ModelCard(
            preset=preset.name,
            scale=scaling.scale,
            pixel_size_nm=scaling.pixel_size_nm,
            encoder_weights=start.encoder_weights,
            teacher=None if teacher is None else read_card(teacher).weights_sha256,
            provenance=provenance,
            sources=dict(Counter(sources)),
            **facts,
        )
        if held_out:
            model = Model(copy.deepcopy(start.network), card, device)
            scores = score_model(model, held_out, pixel_size_nm=sizes, progress=portion(progress, 0.96, 1))
            card = replace(card, scores=asdict(scores))
        return write_model(out, start.network, card)


def _taught_pairs(
    teacher: Path | str | None,
    unlabelled: Path | str | None,
    folder: Path,
    settings: TrainingSettings,
    sizes: PixelSizes,
    progress: Progress,
) -> list[Pair]:
    if teacher is None and unlabelled is None:
        return []
    if teacher is None or unlabelled is None:
        raise InputError("A teacher and unlabelled images go together: give both or neither.")
    images = find_unlabelled(Path(unlabelled))
    model = load_model(teacher, device=settings.device, mixed_precision=settings.mixed_precision)
    return label_with_teacher(images, model, folder / "taught", sizes, progress)
