"""Scoring a model on labelled images, source by source."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.imaging import ArrayVolume
from cristae.imaging.cem import Pair, find_pairs
from cristae.instances import connected_instances, match, overlap_table
from cristae.instances.matching import f1_score
from cristae.progress import Progress, silent
from cristae.training.inference.model import Model
from cristae.training.inference.segmenting import segment
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of


@dataclass(frozen=True)
class Score:
    """Counts are pooled over the images. Nothing found where there is nothing scores 1."""

    images: int
    iou: float
    f1_50: float
    f1_75: float
    pq: float
    true_objects: int
    false_objects_50: int
    missed_objects_50: int


@dataclass(frozen=True)
class Scores:
    overall: Score
    sources: dict[str, Score]


def score_model(
    model: Model,
    data: Path | str | Sequence[Pair],
    *,
    pixel_size_nm: PixelSizes = None,
    progress: Progress = silent,
) -> Scores:
    """Segment each image of a CEM-MitoLab folder in 2D, against the connected objects of its mask."""
    pairs = find_pairs(data) if isinstance(data, Path | str) else data
    counts = defaultdict(list)
    for index, pair in enumerate(pairs):
        progress(index / len(pairs), f"Scoring image {index + 1} of {len(pairs)}")
        image, truth = pair.read()
        size = pixel_size_of(pair.source, pixel_size_nm)
        found = segment(ArrayVolume(image, (None, size, size)), model).labels[0]
        counts[pair.source].append(_count(connected_instances(truth), found))
    return Scores(
        overall=_pool([row for rows in counts.values() for row in rows]),
        sources={source: _pool(rows) for source, rows in counts.items()},
    )


def score_labels(images: Iterable[tuple[np.ndarray, np.ndarray]]) -> Score:
    """The pooled score of (truth, prediction) pairs."""
    return _pool([_count(truth, found) for truth, found in images])


def _count(truth: np.ndarray, found: np.ndarray) -> tuple[float, ...]:
    table = overlap_table(truth, found)
    at_50 = match(table, 0.5)
    pixels = table.truth_sizes.sum() + table.predicted_sizes.sum()
    objects = (len(table.truth_ids), len(table.predicted_ids))
    return table.intersections.sum(), pixels, *objects, at_50.tp, match(table, 0.75).tp, at_50.ious.sum()


def _pool(rows: list[tuple[float, ...]]) -> Score:
    *counts, matched_iou = np.sum(rows, 0).tolist()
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
    )
