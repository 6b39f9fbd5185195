import csv
import json

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

from cristae.cli.consensus import command
from cristae.consensus import (
    Answer,
    CrowdModel,
    Subject,
    draw_classes,
    fit_classes,
    merge_classes,
    should_retire_classes,
)
from cristae.instances.classes import CLASS_STRIDE, LabelClass, class_map
from tests.support.consensus import SHAPE, box

CLASSES = (LabelClass("mitochondria"), LabelClass("glia", "area"), LabelClass("synapses"))
GLIA = CLASS_STRIDE + 1
LEFT, FAR = box(10, 10, 30, 30), box(70, 35, 90, 55)


def subject_of(*drawings):
    """Each drawing is a list of class index and outline."""
    answers = [
        Answer(
            str(number),
            "1",
            f"p{number}",
            tuple(one for _, one in drawn),
            outline_classes=tuple(k for k, _ in drawn),
        )
        for number, drawn in enumerate(drawings)
    ]
    return Subject("1", answers, SHAPE, classes=CLASSES)


def merged(subject, method="paper"):
    return next(merge_classes([subject], fit_classes([subject]), method=method))


def test_an_object_shows_over_an_area_of_any_size():
    (answer,) = subject_of([(0, LEFT), (1, box(20, 20, 35, 35)), (1, FAR)]).answers
    drawn = draw_classes(answer, SHAPE, CLASSES)
    assert np.bincount(class_map(drawn, CLASSES).ravel())[1:].tolist() == [400, 225 - 100 + 400]
    assert drawn[32, 32] == drawn[40, 80] == GLIA


def test_an_area_keeps_the_pixels_that_half_outlined():
    result = merged(subject_of(*([(1, box(0, 0, right, 10))] for right in (10, 20, 30, 40)), []))
    assert ((result.labels == GLIA).sum(), (result.labels > 0).sum()) == (200, 200)
    assert [(found.label, found.probability, found.votes) for found in result.objects] == [(GLIA, 0.7, 4)]


@pytest.mark.parametrize("method", ["paper", "weighted"])
def test_a_disputed_object_takes_the_commoner_class(method):
    result = merged(subject_of(*[[(2, LEFT), (0, FAR)]] * 4, *[[(0, LEFT), (0, FAR)]] * 2), method)
    assert (result.labels[20, 20], result.labels[40, 80]) == (2 * CLASS_STRIDE + 1, 1)
    assert [(one.class_index, one.top, one.votes) for one in result.candidates] == [(0, 10, 2)]
    assert (result.agreement["p0"], result.agreement["p5"]) == ((2, 0, 0), (1, 1, 1))


def test_a_tie_between_classes_leaves_one_object_and_one_candidate():
    result = merged(subject_of([(2, LEFT)], [(0, LEFT)]))
    assert (len(result.objects), len(result.candidates), len(np.unique(result.labels))) == (1, 1, 2)


def test_disagreement_on_an_area_keeps_a_subject_open():
    agreed = subject_of(*[[(1, LEFT)]] * 4)
    model = CrowdModel.from_json(json.loads(json.dumps(fit_classes([agreed]).to_json())))
    assert len(model.further) == 2
    assert should_retire_classes(agreed, model, limit=10)
    assert not should_retire_classes(subject_of([(1, LEFT)], [(1, LEFT)], [(1, FAR)], []), model, limit=10)


def test_the_command_sorts_marks_by_their_tools(tmp_path):
    def mark(outline, **tool):
        return {**tool, "closed": True, "points": [{"x": x, "y": y} for x, y in outline.tolist()]}

    rows = {
        "a": [mark(LEFT, tool=1, tool_label="Mitochondrion"), mark(FAR, tool=0, tool_label="Glia")],
        "b": [mark(LEFT, toolIndex=0, tool_label=None), mark(FAR, toolIndex=1, tool_label=None)],
        "c": [mark(LEFT, tool=0, tool_label="Glia"), mark(FAR, tool=2, tool_label="Nucleus")],
    }
    metadata = json.dumps({"subject_dimensions": [{"naturalHeight": SHAPE[0], "naturalWidth": SHAPE[1]}]})
    with (tmp_path / "export.csv").open("w", newline="") as file:
        csv.writer(file).writerows(
            [["user_name", "metadata", "annotations", "subject_ids"]]
            + [
                [name, metadata, json.dumps([{"task": "T0", "value": marks}]), 7]
                for name, marks in rows.items()
            ]
        )
    out = tmp_path / "out"
    arguments = [f"{tmp_path}/export.csv", "--out", str(out), "--method", "paper", "--json"]
    for _ in range(2):
        result = CliRunner().invoke(command, [*arguments, "--class", "mitochondria", "--class", "glia:area"])
        summary = json.loads(result.stdout)
    assert [(skip["reason"], skip["count"]) for skip in summary["skipped"]] == [("other_tool", 1)]
    assert [row[1:] for row in summary["confusion"][1:]] == [[800, 800], [800, 800]]
    assert summary["mean_iou"] == pytest.approx((1 / 3 + 1 / 5) / 2)
    mitochondria, glia = (tifffile.imread(out / name / "7.tiff") for name in ("masks", "masks_glia"))
    assert (mitochondria[10:30, 10:30].sum(), mitochondria.sum(), glia[35:55, 70:90].sum(), glia.sum()) == (
        400,
    ) * 4
