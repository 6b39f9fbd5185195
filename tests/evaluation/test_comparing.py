import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis.strategies import booleans, integers, sampled_from
from skimage.measure import label

from cristae.evaluation import blocks, compare, report, worst_mistakes
from cristae.evaluation.narrowing import InClasses, Within, shared_classes
from cristae.evaluation.pieces import Pieces
from cristae.imaging import ArrayVolume
from cristae.instances import evaluate, overlap_table
from cristae.instances.classes import CLASS_STRIDE, LabelClass, class_confusion, mean_iou

CLASSES = (LabelClass("mitochondria"), LabelClass("ER", "area"), LabelClass("vesicles"))


def scores_of(truth, predicted, **options):
    with compare(truth, predicted, **options) as compared:
        return report([compared.tally], options.get("classes", CLASSES[:1]))


def in_blocks(array, unit):
    volume = ArrayVolume(array)
    volume.read_unit = unit
    return volume


@settings(max_examples=16)
@given(integers(0, 1000), sampled_from([(2, 4, 6), (3, 3, 11), (5, 4, 4), (1, 7, 11)]), booleans())
def test_pieces_found_block_by_block_are_those_of_the_whole(seed, unit, flat):
    labels = np.random.default_rng(seed).choice(3, (5, 7, 11), p=[0.75, 0.15, 0.1])
    expected = label(labels + 3 * np.arange(5)[:, None, None] * (labels > 0) * flat)
    with patch.object(blocks, "BLOCK_VOXELS", 1), tempfile.TemporaryDirectory() as folder:
        pieces = Pieces(in_blocks(labels, unit), lambda ids: ids > 0, Path(folder), flat=flat)
        found = pieces[:]
    assert overlap_table(expected, found).ious.tolist() == [1] * expected.max()
    assert np.array_equal(pieces.source_ids[found], labels)


@pytest.fixture
def tubes():
    """At 30 × 8 × 8 nm: 0.6 µm found, 0.9 µm missed, 2.1 µm found a little long, 4.8 µm cut in three."""
    truth, predicted = np.zeros((2, 170, 12, 70), np.int32)
    truth[:20, 2:10, 2:10], truth[:30, 2:10, 14:22] = 5, 6
    truth[:70, 2:10, 26:34], truth[:160, 2:10, 38:46] = 7, 8
    predicted[:20, 2:10, 2:10], predicted[:80, 2:10, 26:34] = 1, 2
    predicted[:90, 2:10, 38:46], predicted[90:140, 2:10, 38:46], predicted[140:160, 2:10, 38:46] = 3, 4, 9
    predicted[100:145, 2:10, 55:63] = 10
    return truth, predicted


def test_scores_by_cable_length(tubes, monkeypatch):
    scores = scores_of(*tubes, voxel_size_nm=(30, 8, 8))
    counts = {
        name: (group.matched_objects_75, group.false_objects_75, group.missed_objects_75)
        for name, group in scores.by_cable_length.items()
    }
    assert counts == {"small": (1, 1, 1), "medium": (1, 2, 0), "large": (0, 1, 1)}
    assert [
        {name for name, count in group.associations.items() if count}
        for group in scores.by_cable_length.values()
    ] == [{"one_to_one", "missing"}, {"one_to_one", "background"}, {"over_segmentation"}]
    assert scores.by_cable_length["large"].iou == 90 / 160
    assert scores_of(*tubes, voxel_size_nm=(None, 8, 8)).by_cable_length is None
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 1)
    assert scores_of(*(in_blocks(side, (64, 6, 30)) for side in tubes), voxel_size_nm=(30, 8, 8)) == scores


def test_in_2d_lengths_need_no_slice_spacing(tubes):
    truth, predicted = (side[:, 4:6].transpose(1, 0, 2) for side in tubes)
    groups = scores_of(truth, predicted, flat=True, voxel_size_nm=(None, 30, 8)).by_cable_length
    assert [group.true_objects for group in groups.values()] == [4, 2, 2]


def test_the_worst_errors_come_first_with_their_places(tubes, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_VOXELS", 1)
    with compare(in_blocks(tubes[0] > 0, (64, 6, 30)), tubes[1]) as compared:
        found = worst_mistakes(compared, 10)
    assert [
        (one.category, one.wrong_voxels // 64, one.predicted_ids, one.z, one.y, one.x) for one in found
    ] == [
        ("over_segmentation", 70, [3, 4, 9], 90, (2, 10), (38, 46)),
        ("background", 45, [10], 100, (2, 10), (55, 63)),
        ("missing", 30, [], 0, (2, 10), (14, 22)),
    ]


def test_ap_ranks_by_size_unless_there_are_confidences():
    truth, predicted = np.array([[[1, 1, 0, 0, 0, 0, 2]], [[1, 1, 0, 5, 5, 5, 0]]])
    by_size = scores_of(truth, predicted)
    assert (by_size.ap_ranked_by, by_size.overall.ap_75) == ("size", pytest.approx(0.5 * 51 / 101))
    assert by_size.overall.ap_75_eleven_point == pytest.approx(0.5 * 6 / 11)
    assert scores_of(truth, predicted, confidences={1: 0.9, 5: 0.6}).overall.ap_75 == pytest.approx(51 / 101)


def test_ap_of_equally_large_objects_does_not_depend_on_their_numbers():
    truth = np.array([1, 0, 0])
    assert {evaluate(overlap_table(truth, np.array(ids))).ap_75 for ids in ([1, 0, 2], [2, 0, 1])} == {0.5}


def test_objects_match_only_within_their_class_and_areas_are_not_counted():
    er, vesicle = CLASS_STRIDE + 1, 2 * CLASS_STRIDE + 1
    truth = np.array([[4, 4, 0, 5, 5, 0, er, er, 0, er, vesicle, 0, vesicle]])
    predicted = np.array([[1, 1, 0, vesicle, vesicle, 0, er, 0, 0, er, vesicle + 1, 0, 0]])
    scores = scores_of(truth, predicted, classes=CLASSES)
    assert [one.iou for one in scores.by_class] == [2 / 4, 2 / 3, 1 / 4]
    assert scores.mean_iou == mean_iou(class_confusion(truth, predicted, CLASSES))
    assert [one.objects and one.objects.f1_50 for one in scores.by_class] == [2 / 3, None, 2 / 4]
    assert (scores.overall.true_objects, scores.overall.matched_objects_50) == (4, 2)


def test_only_shared_classes_and_labelled_parts_are_kept():
    labels = ArrayVolume(np.array([[[3, CLASS_STRIDE + 1, 2 * CLASS_STRIDE + 7]]] * 2))
    shared = shared_classes((CLASSES[2], LabelClass("nucleus"), CLASSES[0]), CLASSES)
    narrowed = Within(InClasses(labels, CLASSES, shared), [(1, 3), (1, 2)])
    assert narrowed[:, 0].tolist() == [[CLASS_STRIDE + 3, 0, 7], [CLASS_STRIDE + 3, 0, 0]]


@pytest.mark.parametrize("flat", [False, True])
def test_nothing_against_nothing_is_full_agreement(flat):
    empty = np.zeros((2, 4, 4), np.int32)
    with compare(empty, empty, flat=flat, voxel_size_nm=(1, 1, 1)) as compared:
        assert worst_mistakes(compared, 5) == []
        assert report([compared.tally]).overall.ap_75 == 1
