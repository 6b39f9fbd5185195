"""Accuracy against the share of labels used, with and without transfer (Xie et al.)."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.files import staged
from cristae.progress import Progress, portion, silent
from cristae.training.card import read_card
from cristae.training.devices import choose_device
from cristae.training.fitting.examples import Examples, choose_scaling
from cristae.training.fitting.starting import choose_preset
from cristae.training.fitting.training import train
from cristae.training.fitting.transfer import fingerprint
from cristae.training.pixel_sizes import PixelSizes
from cristae.training.recipes import LABEL_SHARES, require_shares
from cristae.training.settings import TrainingSettings
from cristae.training.slices import Labelled, Slice, consecutive_runs, find_slices


@dataclass(frozen=True)
class ShareScore:
    share: float
    """Of the labelled pixels, as it came out in whole slices."""
    slices: int
    without_transfer: float
    with_transfer: float
    """Like `without_transfer`, the mean IoU on the validation images."""


def study_label_shares(
    data: Labelled,
    validation: Labelled,
    start_from: Path | str,
    work: Path | str,
    settings: TrainingSettings | None = None,
    *,
    shares: Sequence[float] = LABEL_SHARES,
    pixel_size_nm: PixelSizes = None,
    progress: Progress = silent,
) -> list[ShareScore]:
    """Train twice on each share of the labels, anew and from `start_from`, for as long as `settings` say.

    The preset is `resunet3d` unless they name another. Finished runs are remembered in the folder `work`, so
    the same call continues a stopped study. Shares that come to the same slices give one row.
    """
    require_shares(shares)
    settings, start_from, work = settings or TrainingSettings(), Path(start_from), Path(work)
    settings = replace(settings, preset=settings.preset or "resunet3d")
    preset = choose_preset(settings, start_from, choose_device(settings.device))
    slices, held_out = find_slices(data), find_slices(validation)
    examples, parent = Examples(slices, portion(progress, 0, 0.01)), read_card(start_from)
    if not examples.class_pixels[1:].any():
        raise InputError("Every mask is empty, so there is nothing to learn from.")
    # One size and one scale for all the runs, so that only the labels and the start differ.
    scaling = choose_scaling(examples.areas, pixel_size_nm, preset, settings.scale, parent, examples.thinnest)
    settings = replace(settings, size=preset.size, scale=scaling.scale)
    pixels, filled = zip(
        *((labels.size, labels.any()) for _, labels in map(examples.__getitem__, range(len(slices)))),
        strict=True,
    )
    inputs = (
        settings,
        pixel_size_nm,
        examples.sha256,
        Examples(held_out, silent).sha256,
        parent.weights_sha256,
    )
    del examples

    subsets = list(dict.fromkeys(share_of(slices, filled, share, settings.seed) for share in sorted(shares)))
    runs, ious = list(product(subsets, (None, start_from))), []
    for number, (subset, start) in enumerate(runs):
        result = work / f"{fingerprint(inputs, subset, bool(start))}.json"
        if not result.exists():
            title = f"Run {number + 1} of {len(runs)}"
            card = train(
                [slices[index] for index in subset],
                work / "model",
                settings,
                validation=held_out,
                start_from=start,
                withheld=[slices[index] for index in sorted(set(range(len(slices))) - set(subset))],
                pixel_size_nm=pixel_size_nm,
                progress=_titled(portion(progress, number / len(runs), (number + 1) / len(runs)), title),
            )
            with staged(result) as draft:
                draft.write_text(json.dumps(card.scores))
        ious.append(json.loads(result.read_bytes())["overall"]["mean_iou"])
    return [
        ShareScore(
            sum(pixels[index] for index in subset) / sum(pixels), len(subset), *ious[2 * row : 2 * row + 2]
        )
        for row, subset in enumerate(subsets)
    ]


def share_of(slices: Sequence[Slice], filled: Sequence[bool], share: float, seed: int) -> tuple[int, ...]:
    """The positions of that share of each source's slices. A smaller share lies within a larger one.

    Stacks and images are taken in a random order, those that hold a label first. A stack is taken slice after
    slice, from the first that holds one.
    """
    random = np.random.default_rng(seed)
    runs = list(consecutive_runs(slices))
    shuffled = [runs[index] for index in random.permutation(len(runs))]
    queues: dict[str, list[int]] = defaultdict(list)
    for run in sorted(shuffled, key=lambda run: not any(filled[index] for index in run)):
        first = next((index for index in run if filled[index]), run.start)
        queues[slices[first].source] += [*range(first, run.stop), *reversed(range(run.start, first))]
    return tuple(
        sorted(index for queue in queues.values() for index in queue[: max(1, round(share * len(queue)))])
    )


def _titled(progress: Progress, title: str) -> Progress:
    return lambda done, text: progress(done, f"{title}: {text}")
