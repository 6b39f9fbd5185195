"""Scoring a model on labelled images, source by source."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import numpy as np

from cristae.imaging import ArrayVolume
from cristae.instances import connected_instances, match, overlap_table
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_confusion, class_labels
from cristae.instances.matching import f1_score
from cristae.progress import Progress, silent
from cristae.training.inference.model import Model
from cristae.training.inference.segmenting import segment
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of
from cristae.training.slices import Labelled, Slice, consecutive_runs, find_slices, translate

_LONGEST_RUN = 32


@dataclass(frozen=True)
class Score:
    """Counts are pooled over the images. Nothing found where there is nothing scores 1.

    All but the last two entries are about the first class.
    """

    images: int
    iou: float
    f1_50: float
    f1_75: float
    pq: float
    true_objects: int
    false_objects_50: int
    missed_objects_50: int
    class_ious: dict[str, float] = field(default_factory=dict, hash=False)
    """By name, for each class that is labelled and that either side holds."""
    mean_iou: float = 1.0
    """Over those classes, without the background."""


@dataclass(frozen=True)
class Scores:
    overall: Score
    sources: dict[str, Score]


def score_model(
    model: Model,
    data: Labelled,
    *,
    pixel_size_nm: PixelSizes = None,
    progress: Progress = silent,
) -> Scores:
    """Segment each slice of a CEM-MitoLab folder, and score it in 2D against its connected objects.

    The model's classes are matched with the folder's by name. A 3D model sees a slice's neighbours.
    """
    slices = find_slices(data)
    counts = defaultdict(list)
    for index, (one, _, truth, found) in enumerate(segment_slices(model, slices, pixel_size_nm)):
        progress(index / len(slices), f"Scoring image {index + 1} of {len(slices)}")
        found = translate(found, model.card.classes, one.classes)
        counts[one.source].append(_count_classes(truth, found, one.classes, one.labelled, connect=True))
    return Scores(
        overall=_pool([row for rows in counts.values() for row in rows]),
        sources={source: _pool(rows) for source, rows in counts.items()},
    )


def segment_slices(
    model: Model, slices: Sequence[Slice], sizes: PixelSizes
) -> Iterator[tuple[Slice, np.ndarray, np.ndarray, np.ndarray]]:
    """Each slice with its image, its labels, and the labels that the model gives it."""
    for run in consecutive_runs(slices, _LONGEST_RUN if model.preset.is_3d else 1):
        images, truths = zip(*(slices[index].read() for index in run), strict=True)
        size = pixel_size_of(slices[run.start].source, sizes)
        found = segment(ArrayVolume(np.stack(images), (None, size, size)), model).labels
        yield from zip(slices[run.start : run.stop], images, truths, found, strict=True)


def score_labels(
    images: Iterable[tuple[np.ndarray, np.ndarray]], classes: Classes = DEFAULT_CLASSES
) -> Score:
    """The pooled score of (truth, prediction) pairs."""
    labelled = [True] * len(classes)
    return _pool([_count_classes(truth, found, classes, labelled, connect=False) for truth, found in images])


class _Counts(NamedTuple):
    first_class: tuple[float, ...]
    pixels: dict[str, tuple[int, int]]
    """For each labelled class, the intersection and the union."""


def _count_classes(
    truth: np.ndarray, found: np.ndarray, classes: Classes, labelled: Sequence[bool], *, connect: bool
) -> _Counts:
    confusion = class_confusion(truth, found, classes)
    shared = confusion.diagonal()
    unions = confusion.sum(0) + confusion.sum(1) - shared
    pixels = {
        label_class.name: (int(shared[number]), int(unions[number]))
        for number, label_class in enumerate(classes, 1)
        if labelled[number - 1]
    }
    firsts = [class_labels(labels, 0, classes) * labelled[0] for labels in (truth, found)]
    return _Counts(_count(*(map(connected_instances, firsts) if connect else firsts)), pixels)


def _count(truth: np.ndarray, found: np.ndarray) -> tuple[float, ...]:
    table = overlap_table(truth, found)
    at_50 = match(table, 0.5)
    pixels = table.truth_sizes.sum() + table.predicted_sizes.sum()
    objects = (len(table.truth_ids), len(table.predicted_ids))
    return table.intersections.sum(), pixels, *objects, at_50.tp, match(table, 0.75).tp, at_50.ious.sum()


def _pool(rows: list[_Counts]) -> Score:
    *counts, matched_iou = np.sum([row.first_class for row in rows], 0).tolist()
    totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2, np.int64))
    for row in rows:
        for name, pair in row.pixels.items():
            totals[name] += pair
    ious = {name: float(both / either) for name, (both, either) in totals.items() if either}
    shared, pixels, true, found, at_50, at_75 = map(int, counts)
    return Score(
        images=len(rows),
        iou=shared / (pixels - shared) if pixels else 1.0,
        f1_50=f1_score(at_50, found - at_50, true - at_50),
        f1_75=f1_score(at_75, found - at_75, true - at_75),
        pq=2 * matched_iou / (true + found) if true + found else 1.0,
        true_objects=true,
        false_objects_50=found - at_50,
        missed_objects_50=true - at_50,
        class_ious=ious,
        mean_iou=fmean(ious.values()) if ious else 1.0,
    )
