"""From a folder of labelled images to a model."""

import copy
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging.cem import Pair
from cristae.progress import Progress, portion, silent
from cristae.training.card import ModelCard, read_card
from cristae.training.destinations import require_model_destination
from cristae.training.devices import choose_device
from cristae.training.fitting.difficulty import Difficulty
from cristae.training.fitting.examples import Examples, choose_scaling, source_probabilities
from cristae.training.fitting.loop import Run
from cristae.training.fitting.running import complete
from cristae.training.fitting.starting import choose_preset, recentre_norms, start_network, work_folder
from cristae.training.fitting.supervised import LabelledLesson, Supervised
from cristae.training.fitting.transfer import (
    IMITATION_SHARE,
    after_imitation,
    fingerprint,
    share_of_run,
    taught_slices,
)
from cristae.training.fitting.unlabelled import TAUGHT_SUFFIX, find_unlabelled, label_with_teacher
from cristae.training.inference.model import Model, load_model
from cristae.training.inference.scoring import score_model
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of
from cristae.training.presets import Preset
from cristae.training.recipes import choose_helper_classes
from cristae.training.settings import TrainingSettings
from cristae.training.slices import Labelled, Slice, find_slices
from cristae.training.steps import Step
from cristae.training.store import write_model

_GAMMA = 0.3


def train(
    data: Labelled,
    out: Path | str,
    settings: TrainingSettings | None = None,
    *,
    validation: Labelled | None = None,
    start_from: Path | str | None = None,
    teacher: Path | str | None = None,
    unlabelled: Path | str | None = None,
    withheld: Sequence[Slice] = (),
    pixel_size_nm: PixelSizes = None,
    provenance: Mapping[str, Any] | None = None,
    progress: Progress = silent,
    on_step: Callable[[Step], None] | None = None,
) -> ModelCard:
    """Train on the CEM-MitoLab folder `data`, score on `validation`, and write the model folder `out`.

    Every image is read before the first step. `progress` or `on_step` may raise to cancel; calling again
    with the same arguments resumes. `start_from` is a model to continue. One of another architecture is
    imitated first, on the images of `data` and of `withheld`, whose labels are not used. A `teacher` model
    labels the `unlabelled` images, which then join the training images. `provenance` is JSON, and goes into
    the card.
    """
    settings, out = settings or TrainingSettings(), Path(out)
    start_from = None if start_from is None else Path(start_from)
    provenance = json.loads(json.dumps(dict(provenance or {})))
    require_model_destination(out)
    device = choose_device(settings.device, mixed_precision=settings.mixed_precision)
    preset = choose_preset(settings, start_from, device)
    slices, held_out = _checked_slices(data, validation, preset, progress)
    classes = slices[0].classes
    helper_classes = choose_helper_classes(settings, preset, classes)
    sizes = {one.source: pixel_size_of(one.source, pixel_size_nm) for one in (*slices, *withheld, *held_out)}
    settings = _completed(settings, preset)

    with work_folder(out) as folder:
        taught = _taught_pairs(
            teacher, unlabelled, folder, settings, pixel_size_nm, portion(progress, 0, 0.01)
        )
        if taught and not any(Slice(taught[0], classes).labelled):
            raise InputError(f"{teacher} knows none of the classes that are to be learnt.")
        sizes |= {
            p.source: pixel_size_of(p.source.removesuffix(TAUGHT_SUFFIX), pixel_size_nm) for p in taught
        }
        examples = Examples(slices + [Slice(pair, classes) for pair in taught], portion(progress, 0.01, 0.02))
        if not examples.class_pixels[1:].any():
            raise InputError(f"Every mask in {_name(data)} is empty, so there is nothing to learn from.")
        parent, imitation = start_from and read_card(start_from), None
        if start_from and parent and parent.recipe != preset:
            start_from = _imitate(
                start_from, slices, withheld, folder, settings, sizes, examples.sha256, progress
            )
            imitation, progress = read_card(start_from), portion(progress, IMITATION_SHARE, 1)
        start = start_network(preset, settings, start_from, portion(progress, 0.02, 0.03), classes)
        scaling = choose_scaling(
            examples.areas, sizes, preset, settings.scale, start.parent, examples.thinnest
        )
        if preset.equalises:
            examples.equalise(scaling.source_scales, portion(progress, 0.03, 0.03))
        sources = [one.source for one in examples.pairs]
        probabilities = source_probabilities(sources, settings.gamma or 0)
        batch_size = settings.batch_size or preset.batch_size
        preset = preset.for_other_microscopes() if settings.generalise else preset
        difficulty = None
        if preset.follows_errors and len(classes) == 1:
            difficulty = Difficulty(examples.shapes, [scaling.source_scales[source] for source in sources])
        lesson = LabelledLesson(
            preset, examples, probabilities, scaling.source_scales, batch_size, helper_classes, difficulty
        )
        if start.parent and start.parent.origin == "imported":
            recentre_norms(start.network, lesson.batch(np.random.default_rng(settings.seed))[0])

        sources_of_weights = start.parent_sha256, start.encoder_weights
        identity = repr((settings, preset, scaling, classes, examples.sha256, *sources_of_weights))
        run = Run(
            lesson,
            share_of_run(settings, 1 - IMITATION_SHARE) if imitation else settings,
            settings.learning_rate or preset.learning_rate,
            preset.weight_decay,
            preset.warmup_share,
            folder / "checkpoint",
            identity,
            difficulty,
        )
        facts = complete(
            run, Supervised(start.network), start, device, portion(progress, 0.03, 0.96), on_step
        )
        card = ModelCard(
            preset=preset.name,
            size=preset.size,
            classes=classes,
            helper_classes=helper_classes,
            scale=scaling.scale,
            pixel_size_nm=scaling.pixel_size_nm,
            encoder_weights=start.encoder_weights,
            teacher=None if teacher is None else read_card(teacher).weights_sha256,
            provenance=provenance,
            sources=dict(Counter(sources)),
            **facts,
        )
        if parent and imitation:
            card = after_imitation(card, imitation, parent, settings)
        if held_out:
            model = Model(copy.deepcopy(start.network), card, device)
            scores = score_model(model, held_out, pixel_size_nm=sizes, progress=portion(progress, 0.96, 1))
            card = replace(card, scores=asdict(scores))
        return write_model(out, start.network, card)


def _checked_slices(
    data: Labelled, validation: Labelled | None, preset: Preset, progress: Progress
) -> tuple[list[Slice], list[Slice]]:
    slices, held_out = find_slices(data), [] if validation is None else find_slices(validation)
    if not slices:
        raise InputError("There are no labelled images to learn from.")
    if preset.is_3d and not any(one.stack for one in slices):
        raise InputError(
            f"{preset.name} learns from label volumes, but {_name(data)} holds only 2D images. "
            "Put stacks in images/ and masks/, or choose a 2D preset."
        )
    for one in held_out:
        progress(0.0, f"Checking the validation image {one.pair.name}")
        one.read()
    return slices, held_out


def _name(data: Labelled) -> str:
    return str(data) if isinstance(data, Path | str) else "the training data"


def _completed(settings: TrainingSettings, preset: Preset) -> TrainingSettings:
    return replace(
        settings,
        preset=preset.name,
        size=preset.size,
        helper_classes=settings.helper_classes and list(settings.helper_classes),
        batch_size=settings.batch_size or preset.batch_size,
        learning_rate=settings.learning_rate or preset.learning_rate,
        gamma=_GAMMA if settings.gamma is None else settings.gamma,
    )


def _imitate(
    original: Path,
    slices: list[Slice],
    withheld: Sequence[Slice],
    folder: Path,
    settings: TrainingSettings,
    sizes: PixelSizes,
    data_sha256: str,
    progress: Progress,
) -> Path:
    """Train a new network on what `original` finds in the images, and return its folder."""
    teacher = load_model(original, device=settings.device, mixed_precision=settings.mixed_precision)
    out = folder / fingerprint(teacher.card.weights_sha256, settings, sizes, data_sha256, len(withheld))
    if not out.exists():
        images = [*slices, *withheld]
        taught = taught_slices(images, teacher, folder / "imitated", sizes, portion(progress, 0.02, 0.05))
        # Without an object there is nothing to imitate, and the time is better spent on the real labels.
        train(
            taught or slices,
            out,
            share_of_run(settings, IMITATION_SHARE),
            pixel_size_nm=sizes,
            provenance={"imitated": bool(taught)},
            progress=portion(progress, 0.05, IMITATION_SHARE),
        )
    return out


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
