from datetime import UTC, datetime
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from skimage.measure import points_in_poly

from cristae.consensus import Subject, draw_outlines, first_answers
from cristae.consensus.drawing import draw_subject
from cristae.consensus.regions import Regions, without_overlap
from cristae.errors import InputError
from tests.support.consensus import SHAPE, answer, box, painted, subject

seeds = st.integers(0, 2**32 - 1)


def test_a_box_covers_the_pixels_between_its_edges():
    assert np.array_equal(draw_outlines(answer("a", box(3, 5, 20, 9)), SHAPE), painted(box(3, 5, 20, 9)))


@given(seeds)
def test_polygons_agree_with_scikit_image(seed):
    rng = np.random.default_rng(seed)
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring = np.column_stack([np.cos(turns), np.sin(turns)]) * rng.uniform(3, 50, (12, 1))
    outline = (ring + rng.uniform(-10, 90, 2)).astype(np.float32)
    centres = np.indices(SHAPE)[::-1].reshape(2, -1).T + 0.5
    expected = points_in_poly(centres, outline).reshape(SHAPE)
    assert np.array_equal(draw_outlines(answer("a", outline), SHAPE) > 0, expected)


def test_outlines_are_scaled_before_they_are_filled():
    shown = answer("a", box(40, 30, 48, 36), shown_shape=(180, 400))
    assert np.array_equal(draw_outlines(shown, SHAPE), painted(box(10, 10, 12, 12)))


def test_both_lobes_of_a_figure_of_eight_and_a_double_loop_are_filled():
    eight = np.array([[0, 0], [40, 20], [40, 0], [0, 20]], np.float32)
    assert draw_outlines(answer("a", eight), SHAPE)[10, [3, 36]].all()
    twice = np.concatenate([box(5, 5, 20, 20)] * 2)
    assert np.array_equal(draw_outlines(answer("a", twice), SHAPE), painted(box(5, 5, 20, 20)))


def test_what_is_off_the_image_or_has_no_inside_is_left_out():
    nothing = [
        box(-30, 5, -2, 20),
        box(5, 70, 20, 90),
        box(5, 5, 5, 20),
        box(1, 1, 9, 9)[:1],
        np.zeros((0, 2)),
    ]
    labels = draw_outlines(answer("a", *nothing, box(90, -1e6, 1e6, 10)), SHAPE)
    assert np.array_equal(labels, painted(box(90, 0, 100, 10)))


def test_the_smaller_of_two_outlines_shows():
    small, large = box(10, 10, 15, 15), box(5, 5, 40, 40)
    assert np.array_equal(draw_outlines(answer("a", small, large), SHAPE), painted(large, small))


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (Subject("7", [], (0, 5)), "Subject 7.*empty"),
        (Subject("7", [], (10**5, 10**5)), "over the limit"),
        (Subject("7", [], SHAPE, np.zeros((3, 3), int)), "known mask"),
        (subject([box(0, 0, np.nan, 4)]), "finite"),
    ],
)
def test_unusable_subjects_are_refused(bad, message):
    with pytest.raises(InputError, match=message):
        draw_subject(bad)


@given(seeds)
def test_overlaps_of_scribbles_agree_with_counting_pixels(seed):
    scribbles = np.random.default_rng(seed).uniform(-5, 70, (5, 9, 2)).astype(np.float32)
    drawing = draw_subject(subject(*([each] for each in scribbles)))
    outlines, pairs = drawing.outlines, drawing.pairs
    masks = [outlines.paint(range(k, k + 1), np.zeros(SHAPE, np.int32)) > 0 for k in range(len(outlines))]
    expected = {(a, b): (masks[a] & masks[b]).sum() for a, b in combinations(range(len(masks)), 2)}
    found = dict(zip(zip(pairs.first, pairs.second, strict=True), pairs.shared, strict=True))
    assert found == {pair: shared for pair, shared in expected.items() if shared}

    apart = without_overlap(outlines, drawing.subject_of)
    labels = apart.paint(range(len(apart)), np.zeros(SHAPE, np.int32))
    assert np.array_equal(labels, np.any(masks, axis=0) * (np.argmax(masks, axis=0) + 1))
    assert np.array_equal(Regions.from_labels(labels).areas, apart.areas[apart.areas > 0])


def test_a_pair_is_found_once_however_wide_the_image():
    drawn = [box(0, 0, 2000, 10)], [box(500, 0, 1600, 10)], [box(1500, 5, 1700, 20)]
    assert sorted(draw_subject(subject(*drawn, shape=(20, 2000))).pairs.shared) == [500, 1000, 11000]


def test_a_repeat_counts_once_by_time_then_id():
    early, late = (datetime(2026, 1, day, tzinfo=UTC) for day in (1, 2))
    times = {"5": late, "100": early, "99": early, "1": None}
    repeats = [answer("a", classification_id=key, created_at=time) for key, time in times.items()]
    for order in (repeats, repeats[::-1]):
        assert [each.classification_id for each in first_answers(order)] == ["99"]
