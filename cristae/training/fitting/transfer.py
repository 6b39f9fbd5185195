"""Transfer from a model of another architecture, whose weights are no use: its answers are learnt instead."""

import hashlib
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from cristae.files import staged
from cristae.progress import Progress
from cristae.training.card import ModelCard
from cristae.training.inference.model import Model
from cristae.training.inference.scoring import segment_slices
from cristae.training.pixel_sizes import PixelSizes
from cristae.training.settings import TrainingSettings
from cristae.training.slices import Slice

IMITATION_SHARE = 0.4
"""Of a run's time or steps. The rest goes to the real labels."""


@dataclass(frozen=True, kw_only=True)
class _TaughtSlice(Slice):
    path: Path

    @property
    def labelled(self) -> list[bool]:
        return [True] * len(self.classes)

    def read(self) -> tuple[np.ndarray, np.ndarray]:
        with np.load(self.path) as stored:
            return stored["image"], stored["labels"]


def taught_slices(
    slices: list[Slice], teacher: Model, folder: Path, sizes: PixelSizes, progress: Progress
) -> list[Slice]:
    """The same images with the teacher's labels, in the teacher's classes, or none if it finds nothing."""
    taught: list[Slice] = []
    found_any = False
    for index, (one, image, _, labels) in enumerate(segment_slices(teacher, slices, sizes)):
        progress(index / len(slices), f"The starting model is labelling slice {index + 1} of {len(slices)}")
        path = folder / f"{index}.npz"
        with staged(path) as draft:
            np.savez_compressed(draft, image=image, labels=labels)
        taught.append(_TaughtSlice(one.pair, teacher.card.classes, one.stack, one.z, path=path))
        found_any |= bool(labels.any())
    return taught if found_any else []


def share_of_run(settings: TrainingSettings, share: float) -> TrainingSettings:
    seconds, iterations = settings.seconds, settings.iterations
    return replace(
        settings,
        minutes=seconds and seconds * share / 60,
        iterations=iterations and max(1, round(iterations * share)),
    )


def fingerprint(*inputs: object) -> str:
    """A name for finished work, by which a resumed run knows that it may use it again."""
    return hashlib.sha256(repr(inputs).encode()).hexdigest()[:16]


def after_imitation(
    card: ModelCard, imitation: ModelCard, parent: ModelCard, settings: TrainingSettings
) -> ModelCard:
    """The card of the whole run, from those of its two parts."""
    note = (
        f"The first {imitation.steps} steps imitated a {parent.preset} model, whose weights do not fit."
        if imitation.provenance["imitated"]
        else f"The starting {parent.preset} model found nothing in these images, so nothing was transferred."
    )
    return replace(
        card,
        started_from=parent.weights_sha256,
        settings=asdict(settings),
        steps=imitation.steps + card.steps,
        seconds=round(imitation.seconds + card.seconds, 1),
        notes=[*card.notes, note],
    )
