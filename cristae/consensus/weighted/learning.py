"""Fitting `Sight` by expectation-maximisation, allowing for the objects that nobody outlined."""

from dataclasses import replace

import numpy as np

from cristae.consensus.indexing import sums
from cristae.consensus.weighted.disputes import Counting, Disputes
from cristae.consensus.weighted.evidence import Evidence
from cristae.consensus.weighted.existence import (
    EASES,
    LOOK_COUNT,
    LOOKS,
    TRAITS,
    Kind,
    Marks,
    Sight,
    usual_sight,
)

_ROUNDS = 40
# How much data the usual values are worth. Look-alikes are seldom seen, so theirs are held more firmly.
_PRIOR_PEOPLE = 15
_PRIOR_SITES = 30
_PRIOR_ANSWERS = 50
_PRIOR_SUBJECTS = 3
_DECOY_FIRMNESS = 3


def fit_sight(evidence: Evidence, counting: Counting, people: int) -> tuple[Sight, np.ndarray]:
    """The fitted model, and each site's chance of being real."""
    settlement = Disputes(evidence).settle(counting)
    typical_area = float(np.median(evidence.site_area[settlement.mark_site])) if evidence.sites else 1000.0
    usual = usual_sight(people, typical_area)
    marks = Marks(evidence, settlement, people, typical_area)
    del settlement
    seen_looks = (sums(marks.looks, None, LOOK_COUNT) + 0.5) / (len(marks.looks) + 0.5 * LOOK_COUNT)
    # Crowds differ a hundredfold in how many objects an image holds, so start from this one's.
    scale = (marks.votes.sum() + 3.5) / (len(evidence.answer_subject) + 1) / 3.5
    usual = sight = replace(
        usual,
        real=replace(usual.real, per_subject=usual.real.per_subject * scale, looks=seen_looks),
        decoy=replace(usual.decoy, per_subject=usual.decoy.per_subject * scale, looks=seen_looks),
        stray_rates=usual.stray_rates * scale,
        stray_looks=seen_looks,
    )
    belief = marks.believe(sight)
    for _ in range(_ROUNDS):
        stray_rates = _stray_rates(marks, belief.stray, usual.stray_rates[-1])
        decoy = _refit(marks, belief.decoy, sight.decoy, usual.decoy, _DECOY_FIRMNESS)
        # False marks are taken to look alike whether shared or not, which helps tell them from real objects.
        false_looks = _smoothed(marks.by_look @ (belief.stray + belief.decoy.sum(axis=0)), seen_looks)
        sight = Sight(
            real=_refit(marks, belief.real, sight.real, usual.real, 1),
            decoy=replace(decoy, looks=false_looks),
            stray_rates=stray_rates,
            stray_looks=false_looks,
            typical_area=sight.typical_area,
            clumping=_clumping(marks.by_subject @ belief.real.sum(axis=0)),
        )
        # Two beliefs at once would set the peak of memory on a large crowd.
        richness = belief.richness
        del belief
        belief = marks.believe(sight, richness)
    return sight, sums(marks.sites, belief.real.sum(axis=0), evidence.sites)


def _refit(marks: Marks, shares: np.ndarray, kind: Kind, usual: Kind, firmness: float) -> Kind:
    """One maximisation step. `firmness` multiplies the weight of the usual values."""
    density, overlooked = kind.density(), marks.overlooked(kind)
    by_site = shares.T.copy()
    seen_by_look = marks.by_look @ by_site
    by_look = seen_by_look + density * overlooked.sum(axis=0)
    by_subject = marks.by_subject @ by_site + overlooked * density.sum(axis=0)

    chances, shown = kind.chances(), marks.looked.T @ by_subject
    surplus = marks.marked.T @ shares.sum(axis=0) - (shown * chances).sum(axis=1)
    information = (shown * chances * (1 - chances)).sum(axis=1)
    # A site of uncertain kind teaches less than its share, and an unseen one nothing.
    by_site *= shares.sum(axis=0)[:, None]
    certain = marks.looked.T @ (marks.by_subject @ by_site)
    learnt = (certain * chances * (1 - chances)).sum(axis=1)
    credit = marks.credit
    eyes, eye_spread = _step_eyes(
        kind, usual, credit * surplus, credit * information, credit * learnt, firmness
    )

    # Ease has no mean of its own: whatever it gains passes to everyone's eyes.
    counts, weight = by_look.sum(axis=1), _PRIOR_SITES * firmness**2
    traits = np.column_stack([TRAITS, np.ones(LOOK_COUNT)])
    expected = density @ EASES / density.sum(axis=1)
    slopes = np.append(kind.ease_slopes, 0)
    slopes += np.linalg.solve(
        traits.T * counts @ traits + weight * np.eye(3),
        traits.T @ (by_look @ EASES - counts * expected) - weight * slopes,
    )
    deviations = (EASES - (traits @ slopes)[:, None]) ** 2
    variance = ((by_look * deviations).sum() + weight * usual.ease_spread**2) / (counts.sum() + weight)
    subjects = _PRIOR_SUBJECTS * firmness
    exposure = marks.looked.shape[0] - (overlooked @ density.sum(axis=0)).sum() / kind.per_subject
    return Kind(
        per_subject=float((seen_by_look.sum() + subjects * usual.per_subject) / (exposure + subjects)),
        looks=_smoothed(counts, usual.looks),
        ease_slopes=slopes[:2],
        ease_spread=float(np.sqrt(variance)),
        eyes=eyes + slopes[2],
        eye_spread=eye_spread,
    )


def _step_eyes(
    kind: Kind, usual: Kind, surplus: np.ndarray, information: np.ndarray, learnt: np.ndarray, firmness: float
) -> tuple[np.ndarray, float]:
    """A Newton step for everyone's eye, under a normal distribution whose mean and spread are fitted too."""
    precision = kind.eye_spread**-2
    reliability = information / (information + precision)
    pulls = (surplus + information * (kind.eyes - kind.eyes[-1])) * (1 - reliability)
    anchor = _PRIOR_PEOPLE / 2 * firmness
    shift = (pulls.sum() + anchor * (usual.eyes[-1] - kind.eyes[-1])) / (
        precision * reliability.sum() + anchor
    )
    mean = kind.eyes[-1] + np.clip(shift, -0.5, 0.5)
    eyes = kind.eyes + np.clip((surplus - precision * (kind.eyes - mean)) / (information + precision), -1, 1)
    squares = ((eyes - mean) ** 2).sum() + _PRIOR_PEOPLE * usual.eye_spread**2
    variance = squares / ((learnt / (learnt + precision)).sum() + _PRIOR_PEOPLE)
    return eyes, float(np.sqrt(variance))


def _stray_rates(marks: Marks, strays: np.ndarray, usual: float) -> np.ndarray:
    """Gamma-Poisson rates. The gamma's shape comes from how much people differ: scribblers make it small."""
    counts, subjects = marks.marked.T @ strays, marks.looked.sum(axis=0)
    mean = (counts.sum() + _PRIOR_ANSWERS * usual) / (subjects.sum() + _PRIOR_ANSWERS)
    expected = mean * subjects
    weights = (1 + expected) ** -2.0
    excess = (weights * ((counts - expected) ** 2 - counts)).sum()
    shape = 1 / np.clip((excess + 3) / ((weights * expected**2).sum() + 3), 0.3, 2)
    return (marks.credit * counts + shape) / (marks.credit * subjects + shape / mean)


def _clumping(counts: np.ndarray) -> float:
    squared = counts.mean() ** 2 + 1e-9
    excess = np.clip((counts.var() - counts.mean()) / squared, 0, 2)
    return float((len(counts) + 10) / (len(counts) * excess + 10 / 3))


def _smoothed(counts: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """Shares of each look, leaning on size and shape being independent, and that on the usual shares."""
    table = (counts + _PRIOR_SITES * usual).reshape(LOOKS)
    by_border = table.sum(axis=(0, 2), keepdims=True)
    independent = table.sum(axis=2, keepdims=True) * table.sum(axis=0, keepdims=True) / by_border
    shares = (table + 10 * _PRIOR_SITES * independent / table.sum()).ravel()
    return shares / shares.sum()
