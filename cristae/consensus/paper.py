"""The `paper` method: cliques, push and pull, then a pixel vote of half the annotators."""

import numpy as np

from cristae.consensus.cliques import SAME_OBJECT_IOU, components, group_detections
from cristae.consensus.drawing import Drawing
from cristae.consensus.regions import Regions, overlapping_pairs
from cristae.consensus.subjects import Shapes
from cristae.consensus.voting import count_voters, vote

_NEIGHBOUR_IOU = 0.1


def decide_by_majority(drawing: Drawing) -> tuple[Shapes, Shapes, np.ndarray]:
    """Accepted and rejected shapes, and each subject's doubt. Probabilities are vote shares."""
    groups, members = group_detections(len(drawing.outlines), drawing.pairs, _NEIGHBOUR_IOU)
    voters = drawing.answer_of[members]
    votes = count_voters(groups, voters)
    subjects = np.zeros_like(votes)
    subjects[groups] = drawing.subject_of[members]
    annotators = drawing.annotator_counts[subjects]

    won = vote(drawing.outlines, groups, members, voters, (annotators + 1) // 2)
    winners = np.flatnonzero(won.areas)
    united, object_of = _unite_overlapping(won.take(winners), subjects[winners])
    object_of_group = np.full(len(votes), -1)
    object_of_group[winners] = object_of
    counted = object_of_group[groups] >= 0
    object_votes = count_voters(object_of_group[groups[counted]], voters[counted])
    firsts = winners[np.unique(object_of, return_index=True)[1]]
    accepted = Shapes(united, subjects[firsts], object_votes / annotators[firsts], object_votes)

    among_themselves = vote(drawing.outlines, groups, members, voters, (votes + 1) // 2)
    everything = Shapes(among_themselves, subjects, votes / annotators, votes)
    rejected = everything.take(np.flatnonzero(won.areas == 0))

    doubts = np.bincount(
        np.concatenate([accepted.subjects, rejected.subjects]),
        np.concatenate([1 - accepted.probabilities, rejected.probabilities]),
        len(drawing.subject_ids),
    )
    return accepted, rejected, doubts


def _unite_overlapping(masks: Regions, subjects: np.ndarray) -> tuple[Regions, np.ndarray]:
    each = np.arange(len(masks))
    pairs = overlapping_pairs(masks, subjects, each)
    same = pairs.ious > SAME_OBJECT_IOU
    object_of = components(len(masks), pairs.first[same], pairs.second[same])
    return vote(masks, object_of, each, each, np.ones(object_of.max(initial=-1) + 1, np.int64)), object_of
