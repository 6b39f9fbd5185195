import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.annotation.releases.split import (
    GAP,
    TRAINING,
    VALIDATION,
    Holdout,
    Layout,
    box_of,
    split_datasets,
)
from cristae.imaging import Region


def tiles(slices, rows=3, columns=3, axis=0):
    corners = itertools.product(slices, range(0, 224 * rows, 224), range(0, 224 * columns, 224))
    return [box_of(Region(axis, index, y, y + 224, x, x + 224)) for index, y, x in corners]


def used_for(use, split, key, layout):
    return [box for box, its_use in zip(layout.boxes, split.uses[key], strict=True) if its_use == use]


def voxels_between(first, second):
    return max(max(a[0] - b[1], b[0] - a[1]) for a, b in zip(first, second, strict=True))


def test_a_box_follows_the_plane_of_its_patch():
    assert box_of(Region(0, 5, 1, 2, 3, 4)) == ((5, 6), (1, 2), (3, 4))
    assert box_of(Region(1, 5, 1, 2, 3, 4)) == ((1, 2), (5, 6), (3, 4))
    assert box_of(Region(2, 5, 1, 2, 3, 4)) == ((1, 2), (3, 4), (5, 6))


@pytest.mark.parametrize("voxel", [(5, 5, 5), (50, 4.6, 4.6), (None, None, None)])
def test_a_thin_stack_keeps_about_four_fifths_for_training(voxel):
    split = split_datasets({1: Layout("thin", tiles(range(14)), voxel_size_nm=voxel)}, {})
    assert [split.count(use) for use in (TRAINING, GAP, VALIDATION)] == [11 * 9, 2 * 9, 9]


def test_a_deep_stack_affords_a_gap_as_wide_as_a_mitochondrion():
    split = split_datasets({1: Layout("deep", tiles(range(0, 1000, 5), 1, 1), voxel_size_nm=(8, 8, 8))}, {})
    assert (split.holdouts[1].axis, split.holdouts[1].gap) == (0, 50)
    assert split.count(TRAINING) / 200 == pytest.approx(0.8, abs=0.02)


def test_one_wide_slice_is_split_within_its_plane():
    layout = Layout("wide", tiles([0], 2, 20), voxel_size_nm=(None, 4, 4))
    split = split_datasets({1: layout}, {})
    assert split.holdouts[1].axis == 2
    assert [split.count(use) for use in (TRAINING, GAP, VALIDATION)] == [32, 2, 6]


def test_unrelated_images_are_never_cut_in_two_and_need_no_gap():
    split = split_datasets({1: Layout("images", tiles(range(10), 2, 2), is_volume=False)}, {})
    assert [split.count(use) for use in (TRAINING, GAP, VALIDATION)] == [32, 0, 8]


@pytest.mark.parametrize("boxes", [tiles([0], 1, 1), tiles(range(3), 2, 2), tiles([0, 50], 1, 1)])
def test_too_little_to_separate_is_all_for_training(boxes):
    assert set(split_datasets({1: Layout("small", boxes)}, {}).uses[1]) == {TRAINING}


def test_many_datasets_are_held_out_whole():
    split = split_datasets({key: Layout(f"d{key}", tiles(range(4))) for key in range(10)}, {})
    assert sorted(uses[0] for uses in split.uses.values()) == [TRAINING] * 8 + [VALIDATION] * 2
    assert all(len(set(uses)) == 1 for uses in split.uses.values())


def test_a_dataset_that_was_trained_on_is_never_held_out():
    boxes = tiles(range(2))
    layouts = {key: Layout(f"d{key}", boxes, trained=boxes[:1] if key else ()) for key in range(10)}
    assert split_datasets(layouts, {}).holdouts == {0: Holdout()}


def test_validation_data_is_trained_on_when_nothing_else_is_left():
    split = split_datasets({1: Layout("last", tiles([0], 1, 2))}, {1: Holdout(), 2: Holdout()})
    assert (split.uses[1], split.holdouts) == ([TRAINING] * 2, {2: Holdout()})


patches = st.builds(
    lambda dataset, axis, index, y, x: (dataset, box_of(Region(axis, index, y, y + 8, x, x + 8))),
    st.sampled_from([0, 0, 0, 0, 0, 0, 1, 1, 2, 3, 4, 5]),
    st.integers(0, 2),
    *[st.integers(0, 60)] * 3,
)


@given(st.lists(st.lists(patches, min_size=4, max_size=40), min_size=2, max_size=4))
def test_no_release_validates_near_anything_that_any_release_trained_on(rounds):
    labelled, trained, holdouts, validated = {}, {}, {}, set()
    for added in rounds:
        for key, box in added:
            labelled.setdefault(key, []).append(box)
        layouts = {key: Layout(f"d{key}", boxes, trained.get(key, [])) for key, boxes in labelled.items()}
        split = split_datasets(layouts, holdouts)
        holdouts = split.holdouts
        assert split.count(TRAINING)
        now = {(key, box) for key, one in layouts.items() for box in used_for(VALIDATION, split, key, one)}
        for key, layout in layouts.items():
            trained[key] = trained.get(key, []) + used_for(TRAINING, split, key, layout)
        assert all(voxels_between(box, other) >= 2 for key, box in now for other in trained[key])
        assert validated <= now
        validated = now
