import numpy as np
import pytest
from hypothesis import given
from hypothesis.extra.numpy import arrays
from hypothesis.strategies import integers, sampled_from
from scipy.optimize import linear_sum_assignment

from cristae.errors import InputError
from cristae.instances import count_associations, evaluate, match, overlap_table, overlap_table_of_blocks

small_labels = arrays(np.int32, (3, 4, 5), elements=integers(0, 6))


def dense_ious(truth, predicted):
    truth_ids, predicted_ids = np.unique(truth[truth > 0]), np.unique(predicted[predicted > 0])
    ious = np.zeros((len(truth_ids), len(predicted_ids)))
    for row, a in enumerate(truth_ids):
        for column, b in enumerate(predicted_ids):
            ious[row, column] = ((truth == a) & (predicted == b)).sum() / (
                (truth == a) | (predicted == b)
            ).sum()
    return ious


@given(small_labels, small_labels, sampled_from([0.05, 0.1, 0.25, 0.5]))
def test_matches_as_many_and_as_well_as_the_dense_hungarian_method(truth, predicted, min_iou):
    ious = dense_ious(truth, predicted)
    best = ious[linear_sum_assignment(-np.where(ious >= min_iou, 100 + ious, 0))]
    best = best[best >= min_iou]
    result = match(overlap_table(truth, predicted), min_iou)
    assert (result.tp, result.fn, result.fp) == (len(best), len(ious) - len(best), ious.shape[1] - len(best))
    assert result.ious.sum() == pytest.approx(best.sum())


@given(small_labels, small_labels)
def test_blocks_give_the_same_scores_as_the_whole(truth, predicted):
    in_blocks = overlap_table_of_blocks(zip(truth, predicted, strict=True))
    assert evaluate(in_blocks) == evaluate(overlap_table(truth, predicted))


def test_known_scores_and_pairs_in_the_callers_ids():
    truth = np.array([70000] * 5 + [0] + [3] * 4 + [0, 0])
    predicted = np.array([0, 0, 8, 8, 8, 0, 2, 2, 2, 2, 0, 5])
    overlaps = overlap_table(truth, predicted)
    assert match(overlaps).pairs.tolist() == [[3, 2], [70000, 8]]
    scores = evaluate(overlaps)
    assert (scores.iou, scores.f1_50, scores.f1_75, scores.accuracy_75) == (0.7, 0.8, 0.4, 0.25)
    assert scores.pq == pytest.approx(1.6 / 2.5)


def test_empty_against_empty_is_full_agreement():
    scores = evaluate(overlap_table(np.zeros((4, 4), int), np.zeros((4, 4), int)))
    assert (scores.iou, scores.f1_50, scores.pq, scores.accuracy_75) == (1, 1, 1, 1)


def test_each_association_category():
    truth = np.array([1, 2, 2, 3, 4, 5, 5, 6, 7, 0])
    predicted = np.array([1, 2, 3, 4, 4, 5, 6, 6, 0, 7])
    assert count_associations(overlap_table(truth, predicted)) == {
        "one_to_one": 1,
        "over_segmentation": 1,
        "under_segmentation": 2,
        "many_to_many": 2,
        "missing": 1,
        "background": 1,
    }


@pytest.mark.parametrize(
    ("predicted", "cause"),
    [(np.zeros(3, int), "shape"), (np.array([0.5, 1]), "whole numbers"), (np.array([-1, 1]), "between 0")],
)
def test_refuses_what_is_not_labels(predicted, cause):
    with pytest.raises(InputError, match=cause):
        overlap_table(np.zeros(2, int), predicted)
