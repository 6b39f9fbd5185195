"""When a subject has had enough annotators."""

import numpy as np
from scipy.special import comb

from cristae.consensus.drawing import draw_subject
from cristae.consensus.model import CrowdModel
from cristae.consensus.subjects import Subject
from cristae.consensus.weighted.deciding import judge
from cristae.consensus.weighted.evidence import gather
from cristae.consensus.weighted.existence import Kind

_FEWEST_ANNOTATORS = 2
_PANEL = 3
_MARGIN = 1.25
_ANSWERS_FOR_HALF_THE_BAR = 30
_NEGLIGIBLE_SHARE = 0.03


def should_retire(subject: Subject, model: CrowdModel, *, limit: int) -> bool:
    """Whether to stop asking: `limit` people have answered, or more are unlikely to change the mask.

    Each further annotator removes about the same share of a subject's doubt, so one bar on doubt spends
    annotators where they buy the most. The bar is just over what three of this crowd would leave wrong in an
    average subject: easy subjects stop at two, hard ones stay open, and the average comes to about three.
    """
    annotators = len({answer.annotator for answer in subject.answers})
    if annotators >= limit:
        return True
    if annotators < _FEWEST_ANNOTATORS:
        return False
    # A model that has seen few answers trusts people too readily, so it is held to a lower bar.
    seen = sum(model.subject_counts)
    bar = _MARGIN * _errors_left(model, _PANEL) * seen / (seen + _ANSWERS_FOR_HALF_THE_BAR)
    bar = max(bar, _NEGLIGIBLE_SHARE * model.sight.real.per_subject)
    drawing = draw_subject(subject)
    return bool(judge(drawing, gather(drawing), model).doubts[0] <= bar)


def _errors_left(model: CrowdModel, annotators: int) -> float:
    """The false and missed objects in an average subject, deciding each site by its number of votes."""
    activity, votes = np.array([*model.subject_counts, 1]), np.arange(annotators + 1)[:, None]

    def sites_by_votes(kind: Kind) -> np.ndarray:
        chances = np.average(kind.chances(), axis=0, weights=activity)
        shares = comb(annotators, votes) * chances**votes * (1 - chances) ** (annotators - votes)
        return shares @ kind.density().sum(axis=0)

    real, false = sites_by_votes(model.sight.real), sites_by_votes(model.sight.decoy)
    false[1] += annotators * np.average(model.sight.stray_rates, weights=activity)
    return float(real[0] + np.minimum(real, false)[1:].sum())
