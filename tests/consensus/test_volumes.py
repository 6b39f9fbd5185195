from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.consensus import merge_volumes
from cristae.errors import InputError
from tests.support.consensus import same_objects


def volume(*spans):
    labels = np.zeros((5, 7, 21), np.uint16)
    for label, (start, stop) in enumerate(spans, start=1):
        labels[1:4, 2:6, start:stop] = label
    return labels


@pytest.mark.parametrize(
    ("planes", "expected"),
    [
        pytest.param([[(0, 8)], [(0, 9)], [(0, 10)]], [(0, 9)], id="the edge is where two agree"),
        pytest.param([[(0, 8), (12, 16)], [(0, 8)], []], [(0, 8)], id="one vote is not enough"),
        pytest.param([[(0, 8), (8, 16)]] * 2 + [[(0, 16)]], [(0, 8), (8, 16)], id="one plane merges"),
        pytest.param([[(0, 8), (8, 16)]] + [[(0, 16)]] * 2, [(0, 16)], id="one plane splits"),
        pytest.param([[], [], []], [], id="empty"),
    ],
)
def test_two_of_three_planes_decide(planes, expected):
    for order in permutations(planes):
        merged = merge_volumes([volume(*spans) for spans in order])
        assert merged.dtype == np.int32 and same_objects(merged, volume(*expected))


def test_the_number_of_votes_can_be_set():
    planes = [volume((0, 8)), volume((0, 9)), volume((0, 10))]
    assert np.array_equal(merge_volumes(planes, min_votes=3), planes[0])
    assert np.array_equal(merge_volumes(planes, min_votes=1), planes[2])


@given(st.integers(0, 2**32 - 1))
def test_order_label_numbers_and_memory_layout_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    planes = [
        rng.integers(0, 6, (2, 3, 4)).repeat(3, axis=2) * (rng.random((2, 3, 12)) < 0.9) for _ in range(3)
    ]
    renamed = [np.asfortranarray(np.append(0, rng.permutation(5) + 2**33)[each]) for each in planes[::-1]]
    merged = merge_volumes(planes)
    assert np.array_equal(merge_volumes(renamed), merged)
    assert (np.count_nonzero(planes, axis=0)[merged > 0] >= 2).all()


@pytest.mark.parametrize(
    ("planes", "message"),
    [
        ([], "0 volumes"),
        ([volume(), volume()[1:]], "shape"),
        ([volume().astype(float)], "whole numbers"),
        ([volume().astype(int) - 1], "negative"),
    ],
)
def test_unusable_volumes_are_refused(planes, message):
    with pytest.raises(InputError, match=message):
        merge_volumes(planes)
