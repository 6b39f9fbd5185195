"""Grouping outlines into sites: the places where someone saw an object. No skill enters here."""

import numpy as np

from cristae.consensus.cliques import components, find_cliques
from cristae.consensus.drawing import Drawing
from cristae.consensus.indexing import distinct_pairs, group_pairs, maxima, sums

_SAME_SITE_IOU = 0.3
_PART_INSIDE = 0.6
_PARTS_FILL = 0.45
_LARGEST_PART = 0.88


def find_sites(drawing: Drawing) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The site of each outline; then pairs of sites, whole and part, where people disagree on how many."""
    wholes, parts = _wholes_and_parts(drawing)
    pairs = drawing.pairs
    site_of = find_cliques(len(drawing.outlines), pairs)
    first, second = (site_of[np.concatenate(ends)] for ends in ((pairs.first, wholes), (pairs.second, parts)))
    # A whole and its part overlap well, but they are rival readings and must stay apart.
    totals = np.concatenate([pairs.ious, np.full(len(wholes), -np.inf)])
    while True:
        across = first != second
        first, second, position = group_pairs(
            np.minimum(first, second)[across], np.maximum(first, second)[across]
        )
        totals, sizes = sums(position, totals[across], len(first)), np.bincount(site_of)
        means = totals / (sizes[first] * sizes[second])
        best = maxima(np.concatenate([first, second]), np.tile(means, 2), len(sizes))
        # Joining all that are each other's closest gives average linkage in a few rounds.
        joined = (means >= _SAME_SITE_IOU) & (means == best[first]) & (means == best[second])
        if not joined.any():
            break
        renamed = components(len(sizes), first[joined], second[joined])
        site_of, first, second = renamed[site_of], renamed[first], renamed[second]
    wholes, parts = distinct_pairs(site_of[wholes], site_of[parts])
    sizes = sums(site_of, drawing.outlines.areas, len(sizes)) / sizes
    smaller = sizes[parts] < sizes[wholes]
    return site_of, wholes[smaller], parts[smaller]


def _wholes_and_parts(drawing: Drawing) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of outlines where one person drew as one object what another drew as several."""
    pairs, areas = drawing.pairs, drawing.outlines.areas
    first_is_larger = areas[pairs.first] > areas[pairs.second]
    wholes = np.where(first_is_larger, pairs.first, pairs.second)
    parts = pairs.first + pairs.second - wholes
    inside = pairs.shared >= _PART_INSIDE * areas[parts]
    inside &= drawing.answer_of[wholes] != drawing.answer_of[parts]
    wholes, parts, shares = wholes[inside], parts[inside], (pairs.shared / areas[wholes])[inside]
    readings, _, reading_of = group_pairs(wholes, drawing.answer_of[parts])
    filled, largest = sums(reading_of, shares, len(readings)), maxima(reading_of, shares, len(readings))
    # Parts that fill more than all of the whole lie on top of each other.
    divided = (
        (filled >= _PARTS_FILL) & (filled <= 1.15) & (largest <= _LARGEST_PART * np.minimum(filled, 0.9))
    )
    return wholes[divided[reading_of]], parts[divided[reading_of]]
