"""Applying a fitted model: which sites become objects, in what shape, and how sure that is."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from cristae.consensus.cliques import mean_overlaps
from cristae.consensus.drawing import Drawing
from cristae.consensus.indexing import maxima, sums
from cristae.consensus.model import CrowdModel
from cristae.consensus.regions import Regions
from cristae.consensus.subjects import Shapes
from cristae.consensus.voting import blend
from cristae.consensus.weighted.disputes import Disputes
from cristae.consensus.weighted.edges import Placement, place
from cristae.consensus.weighted.evidence import Evidence
from cristae.consensus.weighted.existence import Marks

_RIVAL_SHARE = 0.5


@dataclass(frozen=True)
class Verdict:
    evidence: Evidence
    placement: Placement
    accepted: np.ndarray
    probabilities: np.ndarray
    votes: np.ndarray
    doubts: np.ndarray


def judge(drawing: Drawing, evidence: Evidence, model: CrowdModel) -> Verdict:
    """What the answers say, whether or not the right mask is known."""
    unknown = np.full(evidence.sites, np.nan)
    evidence = replace(evidence, answer_person=model.numbers_of(drawing.annotators), site_known_iou=unknown)
    settlement = Disputes(evidence).settle(model.counting)
    marks = Marks(evidence, settlement, len(model.names), model.sight.typical_area)
    belief = marks.believe(model.sight, marks.believe(model.sight).richness)
    real = sums(marks.sites, belief.real.sum(axis=0), evidence.sites).clip(0, 1)
    votes = np.bincount(settlement.mark_site, minlength=evidence.sites)
    outranked = _outranked(drawing, evidence, real, votes)
    accepted = (real > 0.5) & ~outranked

    placement = place(evidence, model.hands)
    # An edge that is off by about a third of area over perimeter can bring IoU below a half.
    slack = placement.site_areas / evidence.site_perimeter
    fits = ndtr(0.35 * slack / placement.site_errors) * settlement.chances
    # A badly drawn or miscounted object is wrong twice: one false and one missed.
    wrong = np.where(accepted, 1 - real + 2 * real * (1 - fits), real * np.where(outranked, 0.1, 1))
    doubts = sums(evidence.site_subject, wrong, evidence.subjects) + belief.unseen

    wholes, parts = evidence.link_whole, evidence.link_part
    rivals_real = maxima(
        np.concatenate([wholes, parts]), real[np.concatenate([parts, wholes])], evidence.sites
    )
    probabilities = np.where(settlement.standing, real * np.where(outranked, 0.1, 1), rivals_real) * fits
    return Verdict(evidence, placement, accepted, probabilities, votes, doubts)


def decide_by_skill(
    drawing: Drawing, evidence: Evidence, model: CrowdModel
) -> tuple[Shapes, Shapes, np.ndarray]:
    """Accepted and rejected shapes, and each subject's doubt."""
    verdict = judge(drawing, evidence, model)
    regions = _outline_sites(drawing, verdict.evidence, verdict.placement)
    shapes = Shapes(regions, verdict.evidence.site_subject, verdict.probabilities, verdict.votes)
    return (
        shapes.take(np.flatnonzero(verdict.accepted)),
        shapes.take(np.flatnonzero(~verdict.accepted)),
        verdict.doubts,
    )


def _outranked(drawing: Drawing, evidence: Evidence, real: np.ndarray, votes: np.ndarray) -> np.ndarray:
    """Sites that mostly cover, or lie within, a likely site with more support: one thing, drawn badly."""
    pairs, areas = drawing.pairs, drawing.outlines.areas
    inside = pairs.shared / np.minimum(areas[pairs.first], areas[pairs.second])
    first, second, shares = mean_overlaps(evidence.outline_site, pairs, inside)
    support = votes + real.round(6)
    first_wins = support[first] >= support[second]
    winners, losers = np.where(first_wins, first, second), np.where(first_wins, second, first)
    outranked = np.zeros(evidence.sites, bool)
    outranked[losers[(shares > _RIVAL_SHARE) & (real[winners] > 0.5)]] = True
    return outranked


def _outline_sites(drawing: Drawing, evidence: Evidence, placement: Placement) -> Regions:
    sites = evidence.outline_site
    sizes = np.bincount(sites)
    zooms = maxima(sites, drawing.zooms[drawing.answer_of], evidence.sites)
    noises = placement.site_errors * np.sqrt(sizes)
    # Smoothing over more than an object's half-width would erase it.
    radii = np.minimum(2.5 * noises, 0.8 * placement.site_areas / evidence.site_perimeter) / zooms
    shared, alone = np.flatnonzero(sizes[sites] > 1), np.flatnonzero(sizes[sites] == 1)
    blended_sites, groups = np.unique(sites[shared], return_inverse=True)
    blended = blend(
        drawing.outlines.take(shared),
        groups,
        placement.outline_weights[shared],
        (placement.site_areas / zooms**2)[blended_sites],
        radii[blended_sites].round().astype(np.int64),
    )
    order = np.argsort(np.concatenate([blended_sites, sites[alone]]))
    return Regions.join([blended, drawing.outlines.take(alone)]).take(order)
