import json

import numpy as np
import pytest
import tifffile

from cristae.imaging import write_labels
from cristae.instances.classes import CLASS_STRIDE, LabelClass


@pytest.fixture
def truth(tmp_path):
    labels = np.zeros((5, 7, 11), np.uint8)
    labels[:2, :4, :4] = labels[3:, :4, 6:10] = 255
    tifffile.imwrite(tmp_path / "truth.tif", labels, photometric="minisblack")
    return tmp_path / "truth.tif"


def test_a_binary_truth_counts_as_its_connected_objects(cristae, truth, tmp_path):
    predicted = np.zeros((5, 7, 11), np.uint16)
    predicted[:2, :4, :4] = 300
    predicted[4, 6, :8] = 2
    tifffile.imwrite(tmp_path / "predicted.tif", predicted, photometric="minisblack")
    scores = json.loads(cristae("evaluate", truth, tmp_path / "predicted.tif", "--json").stdout)
    assert scores["iou"] == pytest.approx(32 / 72)
    assert (scores["f1_50"], scores["pq"], scores["accuracy_75"]) == (0.5, 0.5, pytest.approx(1 / 3))
    assert {name for name, count in scores["associations"].items() if count} == {
        "one_to_one",
        "missing",
        "background",
    }


def test_labels_of_another_shape_are_refused_by_name(cristae, truth, tmp_path):
    tifffile.imwrite(tmp_path / "small.tif", np.zeros((7, 11), np.uint8))
    result = cristae("evaluate", truth, tmp_path / "small.tif")
    assert result.exit_code == 1
    assert "small.tif" in result.stderr


def test_slices_lengths_and_the_worst_errors(cristae, truth, tmp_path):
    predicted = tifffile.imread(truth)
    predicted[4] = 0
    tifffile.imwrite(tmp_path / "predicted.tif", predicted, photometric="minisblack")
    arguments = ("evaluate", truth, tmp_path / "predicted.tif", "--mode", "2d", "--worst", 3)
    assert "add --voxel-size" in cristae(*arguments).stdout
    assert "z 4, y 0:4, x 6:10" in cristae(*arguments, "--voxel-size", 30, 8, 8).stdout
    scores = json.loads(cristae(*arguments, "--voxel-size", 30, 8, 8, "--json").stdout)
    assert scores["by_cable_length"]["small"]["accuracy_75"] == scores["accuracy_75"] == 3 / 4
    assert [error["category"] for error in scores["worst_errors"]] == ["missing"]


def test_files_are_compared_in_the_classes_that_both_state(cristae, truth, tmp_path):
    labels, both = tifffile.imread(truth).astype(np.int32), tmp_path / "both.tif"
    labels[2] = CLASS_STRIDE + 1
    write_labels(both, labels, classes=(LabelClass("mitochondria"), LabelClass("ER", "area")))
    for first, names in ((truth, ["mitochondria"]), (both, ["mitochondria", "ER"])):
        scores = json.loads(cristae("evaluate", first, both, "--json").stdout)
        assert [one["name"] for one in scores["by_class"]] == names
        assert (scores["mean_iou"], scores["matched_objects_75"], scores["false_objects_75"]) == (1, 2, 0)
