import numpy as np
import pytest

from cristae.consensus import merge_subject
from cristae.consensus.cliques import push_and_pull
from tests.support.consensus import box, painted, same_objects, subject

LEFT, RIGHT, BOTH = box(10, 10, 30, 30), box(30, 10, 50, 30), box(10, 10, 50, 30)


def paper(*drawings):
    return merge_subject(subject(*drawings), method="paper")


@pytest.mark.parametrize(
    ("sizes", "links", "expected"),
    [
        pytest.param([2, 3], [], ["a", "b"], id="no neighbours"),
        pytest.param([3, 1, 3], ["ab", "bc"], ["ab", "bc"], id="a small hub is pushed into each neighbour"),
        pytest.param([1, 3, 1], ["ab", "bc"], ["abc"], id="a large hub pulls in all"),
        pytest.param([1, 2, 3], ["ab", "bc"], ["ab", "bc"], id="one larger neighbour is enough to push"),
        pytest.param([2, 2, 2], ["ab", "bc"], ["abc"], id="a tie pulls"),
        pytest.param([1, 4], ["ab"], ["ab"], id="a pair ends as one"),
        pytest.param([4, 1, 3, 1], ["ab", "bc", "bd", "cd"], ["ab", "bcd"], id="a push and then a pull"),
        pytest.param(
            [5, 1, 1, 1, 5], ["ab", "ac", "ad", "de"], ["abcd", "e"], id="a pull does not reach further"
        ),
    ],
)
def test_push_and_pull(sizes, links, expected):
    names = "abcde"
    cliques = {key: {10 * key + each for each in range(size)} for key, size in enumerate(sizes)}
    groups = push_and_pull(cliques, [tuple(map(names.index, link)) for link in links])
    assert groups == [set().union(*(cliques[names.index(name)] for name in group)) for group in expected]


def test_touching_objects_stay_apart_when_most_draw_them_apart():
    assert same_objects(paper(*[[LEFT, RIGHT]] * 3, [BOTH]).labels, painted(LEFT, RIGHT))


def test_pieces_join_when_most_draw_one_object():
    assert same_objects(paper([LEFT, RIGHT], *[[BOTH]] * 3).labels, painted(BOTH))


@pytest.mark.parametrize(
    ("drawn", "people", "kept"), [(5, 10, 1), (4, 10, 0), (3, 5, 1), (2, 5, 0), (1, 2, 1)]
)
def test_half_the_annotators_rounded_up_must_agree_and_empty_answers_count(drawn, people, kept):
    result = paper(*[[LEFT]] * drawn, *[[]] * (people - drawn))
    assert (len(result.objects), len(result.candidates)) == (kept, 1 - kept)
    assert (result.objects or result.candidates)[0].votes == drawn


def test_one_person_gives_a_pixel_one_vote():
    assert not paper([LEFT, LEFT + 0.25, LEFT - 0.25], [], [], [], []).labels.any()


def test_the_edge_is_where_half_agree():
    result = paper([box(10, 10, 30, 30)], [box(10, 10, 32, 30)], [box(10, 10, 35, 30)])
    assert np.array_equal(result.labels, painted(box(10, 10, 32, 30)))


def test_masks_that_overlap_after_the_vote_are_united():
    # Two merged outlines are half of four: pushed to both sides, they carry the whole shape twice.
    people = [[LEFT, LEFT + 0.1, RIGHT, RIGHT + 0.1]] * 2 + [[BOTH]] * 2
    assert same_objects(paper(*people).labels, painted(BOTH))


def test_strength_is_the_mean_f1_against_the_consensus():
    result = paper([LEFT, RIGHT], [LEFT, RIGHT], [LEFT], [])
    assert result.agreement == {"p0": (2, 0, 0), "p1": (2, 0, 0), "p2": (1, 0, 1), "p3": (0, 0, 2)}
    assert result.strength == pytest.approx((1 + 1 + 2 / 3 + 0) / 4)
    assert paper([], []).strength == 1
