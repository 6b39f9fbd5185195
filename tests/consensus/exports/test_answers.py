import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.consensus.exports import Classification, ExportReport, Skip, to_answer

SQUARE = [(10, 10), (30, 10), (30, 30), (10, 30)]
FIVE_FRAMES = {"subject_dimensions": [{"naturalWidth": 200, "naturalHeight": 100}] * 5}


def points(corners=SQUARE, **fields):
    return {"tool": 0, "points": [{"x": x, "y": y} for x, y in corners], **fields}


def path(corners, **fields):
    x, y = np.array(corners).T.tolist()
    return {"toolType": "freehandLine", "toolIndex": 0, "pathX": x, "pathY": y, **fields}


def arc(start, stop, centre=(50, 50)):
    turns = np.radians(np.linspace(start, stop, 40))
    return np.column_stack([np.cos(turns), np.sin(turns)]) * 20 + centre


def read(*marks, others=(), metadata=FIVE_FRAMES, subject=None, **known):
    annotations = [*others, {"task": "T0", "value": list(marks)}]
    report = ExportReport()
    classification = Classification("1", "2", annotations, metadata, subject_metadata=subject or {})
    return to_answer(classification, report, **known), dict(report.skipped)


def outline(mark, **known):
    answer, skipped = read(mark, **known)
    assert not skipped
    (only,) = answer.outlines
    return only


def area(outline):
    x, y = outline.astype(float).T
    return abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2


@pytest.mark.parametrize(
    ("mark", "expected"),
    [
        (points(closed=True), 400),
        (points(SQUARE[:3], closed=True, auto_closed=True), 200),
        (points([*SQUARE, SQUARE[0]]), 400),
        (points(toolType="polygon"), 400),
        (points([(str(x), str(y)) for x, y in SQUARE]), 400),
        (points([*SQUARE[:2], (None, 5), *SQUARE[2:]], closed=True), 400),
        (path(SQUARE), 400),
        ({"tool": 0, "x": 20, "y": 20, "r": 10, "angle": 12}, math.pi * 100),
        ({"toolType": "circle", "x_center": 20, "y_center": 20, "r": "10"}, math.pi * 100),
        ({"tool": 0, "x": 20, "y": 20, "rx": 10, "ry": 5, "angle": 30}, math.pi * 50),
        ({"tool": 0, "x": 10, "y": 15, "width": 20, "height": 10}, 200),
        ({"tool": 0, "x": 10, "y": 15, "width": 20, "height": 10, "angle": 45}, 200),
        ({"toolType": "rectangle", "x_center": 20, "y_center": 20, "width": 20, "height": 10}, 200),
    ],
)
def test_each_tool_gives_its_area_in_its_place(mark, expected):
    drawn = outline(mark)
    assert area(drawn) == pytest.approx(expected, rel=0.005)
    assert (drawn.min(axis=0) + drawn.max(axis=0)) / 2 == pytest.approx((20, 20), abs=0.1)
    assert drawn.dtype == np.float32


def test_the_front_ends_turn_ellipses_opposite_ways():
    size = {"rx": 20, "ry": 2, "angle": 90}
    assert outline({"tool": 0, "x": 50, "y": 50, **size})[0] == pytest.approx((50, 30))
    assert outline({"toolType": "ellipse", "x_center": 50, "y_center": 50, **size})[0] == pytest.approx(
        (50, 70)
    )


def test_a_bezier_is_known_by_its_label_or_by_the_workflow():
    # A parabola's segment has two thirds of the area of its control triangle.
    lens = [(10, 50), (40, 20), (70, 50), (40, 80)]
    labelled = outline(points(lens, closed=True, tool_label="Bézier"))
    assert area(labelled) == pytest.approx(1800 * 2 / 3, rel=0.01)
    by_position = outline(points(lens, closed=True), tasks={"T0": {"tools": [{"type": "bezier"}]}})
    assert np.array_equal(labelled, by_position)
    assert area(outline(points(lens[:3], closed=True, tool_label="Bezier"))) == pytest.approx(600, rel=0.01)


@pytest.mark.parametrize("tool", [path, lambda corners: points(corners.tolist())])
def test_strokes_round_one_object_are_joined_whichever_way_they_run(tool):
    answer, _ = read(
        tool(arc(0, 115)), tool(arc(0, 300, (150, 50))), tool(arc(235, 120)), tool(arc(240, 355))
    )
    assert sorted(map(area, answer.outlines)) == pytest.approx([1220, math.pi * 400], rel=0.02)


def test_open_outlines_of_neighbours_stay_apart():
    answer, _ = read(path(arc(40, 320)), path(arc(40, 320, (90, 50))))
    assert len(answer.outlines) == 2


def test_a_figure_of_eight_and_a_mark_partly_outside_are_kept():
    answer, skipped = read(points([(0, 0), (20, 20), (20, 0), (0, 20)]), points([(-9, -9), (9, -9), (9, 9)]))
    assert (len(answer.outlines), skipped) == (2, {})


@pytest.mark.parametrize(
    ("mark", "reason"),
    [
        ({"tool": 0, "x": 1, "y": 2}, Skip.NOT_AN_OUTLINE),
        ({"tool": 0, "x1": 1, "y1": 2, "x2": 3, "y2": 4}, Skip.NOT_AN_OUTLINE),
        ({"tool": 0, "x": None, "y": 2, "r": 3}, Skip.BAD_COORDINATES),
        ({"toolType": "freehandLine", "pathX": [], "pathY": []}, Skip.BAD_COORDINATES),
        ({"tool": 0, "points": None}, Skip.BAD_COORDINATES),
        (points([("a", "b")] * 3), Skip.BAD_COORDINATES),
        (points([(1e300, 1e30)] * 3), Skip.BAD_COORDINATES),
        ("text", Skip.BAD_COORDINATES),
        (points(SQUARE[:2]), Skip.NO_AREA),
        (points([(5, 5)] * 9), Skip.NO_AREA),
        (points([(1, 1), (2, 2), (9, 9)]), Skip.NO_AREA),
        (path([(0, 0), (40, 1), (80, 0)]), Skip.NO_AREA),
        (points([(x, y + 100) for x, y in SQUARE]), Skip.OFF_IMAGE),
        (points([(-x, y) for x, y in SQUARE]), Skip.OFF_IMAGE),
        (points(), Skip.DOUBLED),
    ],
)
def test_a_bad_mark_is_skipped_and_its_neighbour_kept(mark, reason):
    answer, skipped = read(mark, points())
    assert ([area(each) for each in answer.outlines], skipped) == ([400], {reason: 1})


@pytest.mark.parametrize(
    ("frames", "fields", "subject", "kept"),
    [
        ([2, 0, 4], {}, {"default_frame": 3}, [2]),
        ([2, 0, 4], {}, {}, [2]),
        ([1], {}, {"default_frame": "3"}, []),
        ([1], {}, {}, [1]),
        ([0, 0], {}, {"default_frame": 3}, [0, 0]),
        ([None, 2], {}, {"default_frame": 3}, [None, 2]),
        ([0, 0], {"toolType": "polygon"}, {"default_frame": 3}, [0, 0]),
        ([0, 2], {"toolType": "polygon"}, {"default_frame": 3}, [2]),
    ],
)
def test_which_frames_count(frames, fields, subject, kept):
    marks = [points([(x + i, y) for x, y in SQUARE], frame=frame, **fields) for i, frame in enumerate(frames)]
    answer, skipped = read(*marks, subject=subject)
    assert [frames[int(each[0, 0]) - 10] for each in answer.outlines] == kept
    assert skipped.get(Skip.OTHER_FRAME, 0) == len(frames) - len(kept)


def test_the_size_comes_from_any_frame_that_loaded():
    frames = [None, {"naturalWidth": 0, "naturalHeight": 0}, {"naturalWidth": 64, "naturalHeight": 48}]
    assert read(metadata={"subject_dimensions": frames})[0].shown_shape == (48, 64)
    assert read(metadata={})[0].shown_shape is None


REVERSED = {"T1": {"question": "Sure?", "answers": [{"label": label} for label in "54321"]}}


@pytest.mark.parametrize(
    ("question", "tasks", "confidence"),
    [
        ({"task": "T1", "task_label": "Rate it", "value": "4 - fairly sure"}, None, 4),
        ({"task": "T7", "task_label": "How confident?", "value": "5"}, None, 5),
        ({"task": "T1", "task_label": "How many are there?", "value": "3"}, None, None),
        ({"task": "T1", "task_label": "Sure?", "value": "unknown answer label"}, None, None),
        ({"task": "T1", "value": None}, None, None),
        ({"task": "T1", "value": 0}, None, 1),
        ({"task": "T1", "value": 0}, REVERSED, 5),
        ({"task": "T1", "value": 9}, REVERSED, None),
        ({"task": "T1", "task_label": "Sure?", "value": [{"option": True, "label": "2"}]}, None, 2),
        ({"task": "T0.0.0", "value": 3, "markIndex": 0}, None, None),
        ({"task": "T2", "value": [{"task": "T1", "value": 2}]}, None, 3),
    ],
)
def test_confidence(question, tasks, confidence):
    assert read(points(), others=[question], tasks=tasks)[0].confidence == confidence


FIELDS = "task value tool toolType frame points pathX pathY x y r rx ry width height angle closed tool_label"
LEAVES = st.none() | st.booleans() | st.integers(-9, 99) | st.floats() | st.text(max_size=2)
VALUES = st.recursive(
    LEAVES,
    lambda inner: st.lists(inner, max_size=5) | st.dictionaries(st.sampled_from(FIELDS.split()), inner),
)


@given(st.lists(st.dictionaries(st.sampled_from(FIELDS.split()), VALUES), max_size=4), VALUES)
def test_no_json_stops_the_reader_or_costs_a_good_mark(marks, other):
    answer, _ = read(points(), *marks, others=[other], metadata={"subject_dimensions": other}, shape=(99, 99))
    assert any(area(each) == 400 for each in answer.outlines)
    assert all(np.isfinite(each).all() and each.shape[1] == 2 for each in answer.outlines)
