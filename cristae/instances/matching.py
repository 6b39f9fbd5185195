"""The one matcher: an optimal one-to-one assignment between the objects of two labellings."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from cristae.instances.overlap import Overlaps


@dataclass(frozen=True)
class Matching:
    """Matched `pairs` of (truth, predicted) label ids. Empty against empty scores 1 on every measure."""

    min_iou: float
    pairs: np.ndarray
    ious: np.ndarray
    missed_ids: np.ndarray
    false_ids: np.ndarray

    @property
    def tp(self) -> int:
        return len(self.pairs)

    @property
    def fp(self) -> int:
        return len(self.false_ids)

    @property
    def fn(self) -> int:
        return len(self.missed_ids)

    @property
    def f1(self) -> float:
        return f1_score(self.tp, self.fp, self.fn)

    @property
    def accuracy(self) -> float:
        """MitoEM's measure: matches over matches plus errors."""
        total = self.tp + self.fp + self.fn
        return self.tp / total if total else 1.0

    @property
    def panoptic_quality(self) -> float:
        total = self.tp + (self.fp + self.fn) / 2
        return float(self.ious.sum()) / total if total else 1.0


def f1_score(tp: int, fp: int, fn: int) -> float:
    """F1 from counts, which may be pooled over images. No objects at all is full agreement."""
    return 2 * tp / (2 * tp + fp + fn) if tp + fp + fn else 1.0


def match(overlaps: Overlaps, min_iou: float = 0.5) -> Matching:
    """Pair objects whose IoU is at least `min_iou`: the most pairs first, then the highest total IoU."""
    ious = overlaps.ious
    eligible = np.flatnonzero(ious >= min_iou)
    chosen = eligible[assign(overlaps.rows[eligible], overlaps.columns[eligible], ious[eligible])]
    rows, columns = overlaps.rows[chosen], overlaps.columns[chosen]
    return Matching(
        min_iou=min_iou,
        pairs=np.column_stack([overlaps.truth_ids[rows], overlaps.predicted_ids[columns]]),
        ious=ious[chosen],
        missed_ids=np.delete(overlaps.truth_ids, rows),
        false_ids=np.delete(overlaps.predicted_ids, columns),
    )


def partners(overlaps: Overlaps) -> np.ndarray:
    """Indices of the pairs that are matched at IoU 0.5, and of the best matching of the objects left over."""
    rows, columns, ious = overlaps.rows, overlaps.columns, overlaps.ious
    close = np.flatnonzero(ious >= 0.5)
    matched = close[assign(rows[close], columns[close], ious[close])]
    free = np.flatnonzero(~np.isin(rows, rows[matched]) & ~np.isin(columns, columns[matched]))
    return np.concatenate([matched, free[assign(rows[free], columns[free], ious[free])]])


def assign(rows: np.ndarray, columns: np.ndarray, ious: np.ndarray) -> np.ndarray:
    """Indices of the best set of the given pairs in which no row or column occurs twice."""
    row_is_shared, column_is_shared = (np.bincount(side)[side] > 1 for side in (rows, columns))
    if not (row_is_shared | column_is_shared).any():
        return np.arange(len(rows))
    if not (row_is_shared & column_is_shared).any():
        # Each contest is for one object, between rivals that have no other choice, so the best rival wins.
        order = np.argsort(-ious, kind="stable")
        prizes = np.where(row_is_shared, rows, -1 - columns)[order]
        return np.sort(order[np.unique(prizes, return_index=True)[1]])
    height, width = int(rows.max()) + 1, int(columns.max()) + 1
    # Each row gets a spare column that means "unmatched", dearer than any gain in IoU.
    spare = np.arange(height)
    costs = coo_array(
        (
            np.concatenate([2 - ious, np.full(height, height + 2.0)]),
            (np.concatenate([rows, spare]), np.concatenate([columns, width + spare])),
        )
    )
    _, column_of_row = min_weight_full_bipartite_matching(costs.tocsr())
    return np.flatnonzero(column_of_row[rows] == columns)
