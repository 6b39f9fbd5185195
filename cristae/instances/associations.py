"""MitoEM's association categories: how true and predicted objects overlap, whatever their IoU."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cristae.instances.overlap import Overlaps

CATEGORIES = (
    "one_to_one",
    "over_segmentation",
    "under_segmentation",
    "many_to_many",
    "missing",
    "background",
)


@dataclass(frozen=True)
class Association:
    """A group of objects that overlap each other and nothing else."""

    truth_ids: tuple[int, ...]
    predicted_ids: tuple[int, ...]

    @property
    def category(self) -> str:
        truths, predictions = len(self.truth_ids), len(self.predicted_ids)
        if not predictions:
            return "missing"
        if not truths:
            return "background"
        if truths == 1:
            return "one_to_one" if predictions == 1 else "over_segmentation"
        return "under_segmentation" if predictions == 1 else "many_to_many"


def associate(overlaps: Overlaps, min_share: float = 0.0) -> list[Association]:
    """Group objects by overlap, ignoring pairs that share less than `min_share` of the smaller one."""
    truth_count = len(overlaps.truth_ids)
    total = truth_count + len(overlaps.predicted_ids)
    if total == 0:
        return []
    smaller = np.minimum(overlaps.truth_sizes[overlaps.rows], overlaps.predicted_sizes[overlaps.columns])
    linked = overlaps.intersections >= min_share * smaller
    edges = (overlaps.rows[linked], overlaps.columns[linked] + truth_count)
    count, group_of = connected_components(
        coo_array((np.ones(linked.sum()), edges), shape=(total, total)), directed=False
    )
    groups: list[tuple[list[int], list[int]]] = [([], []) for _ in range(count)]
    ids = np.concatenate([overlaps.truth_ids, overlaps.predicted_ids]).tolist()
    for node, (group, label) in enumerate(zip(group_of, ids, strict=True)):
        groups[group][node >= truth_count].append(label)
    return [Association(tuple(truths), tuple(predictions)) for truths, predictions in groups]


def count_associations(overlaps: Overlaps, min_share: float = 0.0) -> dict[str, int]:
    """True objects in each category; `background` counts predicted objects, as it has no true ones."""
    counts = dict.fromkeys(CATEGORIES, 0)
    for association in associate(overlaps, min_share):
        counts[association.category] += len(association.truth_ids) or 1
    return counts
