"""The overlap table: how many pixels each object of one labelling shares with each object of another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cristae.errors import InputError

_LARGEST_LABEL = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Overlaps:
    """A sparse table. Pair `k` joins `truth_ids[rows[k]]` and `predicted_ids[columns[k]]`."""

    truth_ids: np.ndarray
    truth_sizes: np.ndarray
    predicted_ids: np.ndarray
    predicted_sizes: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    intersections: np.ndarray

    @property
    def ious(self) -> np.ndarray:
        """Intersection over union of each pair."""
        sizes = self.truth_sizes[self.rows] + self.predicted_sizes[self.columns]
        return self.intersections / (sizes - self.intersections)

    @property
    def foreground_iou(self) -> float:
        """IoU of all objects together. Empty against empty is 1."""
        shared = int(self.intersections.sum())
        union = int(self.truth_sizes.sum() + self.predicted_sizes.sum()) - shared
        return shared / union if union else 1.0

    def among(
        self, truths: np.ndarray, predictions: np.ndarray, pairs: np.ndarray | None = None
    ) -> "Overlaps":
        """The table of only those objects, and pairs of them, for which these arrays are true."""
        kept = truths[self.rows] & predictions[self.columns] & (True if pairs is None else pairs)
        return Overlaps(
            truth_ids=self.truth_ids[truths],
            truth_sizes=self.truth_sizes[truths],
            predicted_ids=self.predicted_ids[predictions],
            predicted_sizes=self.predicted_sizes[predictions],
            rows=(np.cumsum(truths) - 1)[self.rows[kept]],
            columns=(np.cumsum(predictions) - 1)[self.columns[kept]],
            intersections=self.intersections[kept],
        )


def overlap_table(truth: np.ndarray, predicted: np.ndarray) -> Overlaps:
    """Overlaps between two label arrays of one shape, in any number of dimensions.

    >>> overlap_table(np.array([7, 7, 7, 0]), np.array([0, 2, 2, 2])).ious
    array([0.5])
    """
    return overlap_table_of_blocks([(truth, predicted)])


def overlap_table_of_blocks(blocks: Iterable[tuple[np.ndarray, np.ndarray]]) -> Overlaps:
    """The table of two arrays given piece by piece, so that neither has to fit in memory."""
    counted = [_count_pairs(truth, predicted) for truth, predicted in blocks]
    nothing = np.zeros(0, np.int64)
    keys, counts = _sum_by_key(
        np.concatenate([nothing, *(keys for keys, _ in counted)]),
        np.concatenate([nothing, *(counts for _, counts in counted)]),
    )
    truth, predicted = keys >> 32, keys & 0xFFFFFFFF
    truth_ids, truth_sizes = _sum_by_key(truth[truth > 0], counts[truth > 0])
    predicted_ids, predicted_sizes = _sum_by_key(predicted[predicted > 0], counts[predicted > 0])
    shared = (truth > 0) & (predicted > 0)
    return Overlaps(
        truth_ids=truth_ids,
        truth_sizes=truth_sizes,
        predicted_ids=predicted_ids,
        predicted_sizes=predicted_sizes,
        rows=np.searchsorted(truth_ids, truth[shared]),
        columns=np.searchsorted(predicted_ids, predicted[shared]),
        intersections=counts[shared],
    )


def pool_overlaps(tables: Sequence[Overlaps]) -> Overlaps:
    """One table for several images. Objects keep their order, and are numbered afresh from 1."""

    def joined(parts: Iterable[np.ndarray]) -> np.ndarray:
        return np.concatenate([np.zeros(0, np.int64), *parts])

    first_rows = np.cumsum([0, *(len(table.truth_ids) for table in tables)])
    first_columns = np.cumsum([0, *(len(table.predicted_ids) for table in tables)])
    return Overlaps(
        truth_ids=np.arange(first_rows[-1]) + 1,
        truth_sizes=joined(table.truth_sizes for table in tables),
        predicted_ids=np.arange(first_columns[-1]) + 1,
        predicted_sizes=joined(table.predicted_sizes for table in tables),
        rows=joined(table.rows + first for table, first in zip(tables, first_rows, strict=False)),
        columns=joined(table.columns + first for table, first in zip(tables, first_columns, strict=False)),
        intersections=joined(table.intersections for table in tables),
    )


def _count_pairs(truth: np.ndarray, predicted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if truth.shape != predicted.shape:
        raise InputError(f"Labels of shape {truth.shape} cannot be compared with shape {predicted.shape}.")
    first, second = truth.ravel(), predicted.ravel()
    # Labels come in long runs, so sorting one entry a run is far cheaper than one a pixel.
    starts_run = np.ones(first.size, bool)
    np.not_equal(first[1:], first[:-1], out=starts_run[1:])
    starts_run[1:] |= second[1:] != second[:-1]
    starts = np.flatnonzero(starts_run)
    keys = checked_labels(first[starts]) << 32 | checked_labels(second[starts])
    return _sum_by_key(keys, np.diff(starts, append=first.size))


def checked_labels(labels: np.ndarray) -> np.ndarray:
    if labels.dtype.kind not in "biu":
        raise InputError(f"Labels must be whole numbers, not {labels.dtype}.")
    if labels.size and not 0 <= int(labels.min()) <= int(labels.max()) <= _LARGEST_LABEL:
        raise InputError(f"Labels must lie between 0 and {_LARGEST_LABEL}.")
    return labels.astype(np.int64)


def _sum_by_key(keys: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    unique, position = np.unique(keys, return_inverse=True)
    return unique, np.bincount(position, counts, len(unique)).astype(np.int64)
