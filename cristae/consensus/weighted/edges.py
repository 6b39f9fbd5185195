"""Where is the edge? Each outline is the object, grown by its author's bias and moved by their noise."""

from dataclasses import dataclass

import numpy as np

from cristae.consensus.indexing import sums
from cristae.consensus.weighted.evidence import Evidence

USUAL_NOISE_PX = 1.5
_SMALLEST_VARIANCE = 0.05
_ROUNDS = 6
_PRIOR_OUTLINES = 4
# Errors follow Student's t, so that one wild outline loses its weight instead of dragging the rest.
_DEGREES_OF_FREEDOM = 4


@dataclass(frozen=True)
class Hands:
    """How each person draws, in pixels as shown. The last entry is a newcomer's."""

    biases: np.ndarray
    noises: np.ndarray


@dataclass(frozen=True)
class Placement:
    outline_weights: np.ndarray
    site_areas: np.ndarray
    site_errors: np.ndarray
    """The standard error of the edge's position."""


def place(evidence: Evidence, hands: Hands) -> Placement:
    sites, people = evidence.outline_site, evidence.answer_person[evidence.outline_answer]
    readings = _readings(evidence)
    readings[0] -= hands.biases[people]
    variances = hands.noises[people] ** 2
    weights = 1 / variances
    for _ in range(3):
        misfit = np.sum(
            [(values - _means(sites, values, weights)[sites]) ** 2 for values in readings], axis=0
        )
        weights = _trust(misfit, variances) / variances
    areas = evidence.site_area + _means(sites, readings[0], weights) * evidence.site_perimeter
    return Placement(
        weights, np.maximum(areas, evidence.site_area / 2), sums(sites, weights, evidence.sites) ** -0.5
    )


def fit_hands(evidence: Evidence, believed: np.ndarray, count: int) -> Hands:
    """Compare the outlines of each `believed` site. Only known masks can show a bias that all share."""
    used = (believed & (sums(evidence.outline_site, None, evidence.sites) > 1))[evidence.outline_site]
    sites, people = (
        evidence.outline_site[used].astype(np.intp),
        evidence.answer_person[evidence.outline_answer[used]],
    )
    readings = _readings(evidence)[:, used]
    biases, variances = np.zeros(count + 1), np.full(count + 1, USUAL_NOISE_PX**2)
    trust = np.ones(len(sites))
    for _ in range(_ROUNDS if len(sites) else 0):
        weights = trust / variances[people]
        totals = np.bincount(sites, weights)[sites]
        others = np.maximum(1 - weights / totals, 1e-6)
        offsets = readings[0] - biases[people]
        offsets -= _means(sites, offsets, weights)[sites]
        misfit = offsets**2 + sum(
            (values - _means(sites, values, weights)[sites]) ** 2 for values in readings[1:]
        )
        trust = _trust(misfit, variances[people])

        # An outline pulls the mean towards itself, so it shows only the share `others` of its error.
        squares, seen = sums(people, trust * misfit / 3, count + 1), sums(people, others, count + 1)
        typical = (squares.sum() + USUAL_NOISE_PX**2) / (seen.sum() + 1)
        variances = np.maximum(
            (squares + _PRIOR_OUTLINES * typical) / (seen + _PRIOR_OUTLINES), _SMALLEST_VARIANCE
        )
        # Biases are taken to vary between people about as much as one person's outlines do.
        pull = sums(people, weights * offsets, count + 1) - biases / typical
        biases += 0.8 * pull / (sums(people, weights * others, count + 1) + 1 / typical)
        biases[:-1] -= np.average(biases[:-1], weights=seen[:-1] / (seen[:-1] + _PRIOR_OUTLINES)) * (
            seen[:-1] > 0
        )
    hands = Hands(biases, np.sqrt(variances))
    return Hands(biases + _shared_bias(evidence, hands, believed), hands.noises)


def _shared_bias(evidence: Evidence, hands: Hands, believed: np.ndarray) -> float:
    known = believed & evidence.known_real
    if not known.any():
        return 0.0
    excess = (place(evidence, hands).site_areas - evidence.site_known_area) / evidence.site_perimeter
    return float(np.median(excess[known]) * known.sum() / (known.sum() + _PRIOR_OUTLINES))


def _readings(evidence: Evidence) -> np.ndarray:
    """For each outline: how far its edge lies outside its site's mean edge, then its centre's y and x."""
    sites = evidence.outline_site
    offsets = (evidence.outline_area - evidence.site_area[sites]) / evidence.site_perimeter[sites]
    return np.vstack([offsets, evidence.outline_centre.T])


def _means(sites: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.bincount(sites, weights * values) / np.maximum(np.bincount(sites, weights), 1e-300)


def _trust(misfit: np.ndarray, variances: np.ndarray) -> np.ndarray:
    return (_DEGREES_OF_FREEDOM + 3) / (_DEGREES_OF_FREEDOM + misfit / variances)
