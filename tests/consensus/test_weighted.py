import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae.consensus import (
    METHODS,
    CrowdModel,
    Habits,
    Subject,
    drawing,
    fit_crowd,
    merge_crowd,
    merge_subject,
    should_retire,
)
from cristae.errors import InputError
from cristae.instances import match, overlap_table
from tests.support.consensus import (
    answer,
    box,
    count_errors,
    painted,
    same_objects,
    simulated_class,
    simulated_subjects,
    subject,
)

LEFT, RIGHT, BOTH, FAR = box(10, 10, 30, 30), box(30, 10, 50, 30), box(10, 10, 50, 30), box(70, 35, 90, 55)


def alone(*drawings):
    return merge_crowd([subject(*drawings)]).subjects["1"]


@pytest.fixture(scope="module")
def weighted():
    return merge_crowd(simulated_class()[0])


@pytest.fixture(scope="module")
def characters():
    habits = [
        Habits(sensitivity=0.97, stray_marks=0.02, edge_jitter=0.6),
        Habits(sensitivity=0.3),
        Habits(sensitivity=0.02, stray_marks=3),
        Habits(sensitivity=0.01, stray_marks=0, decoy_rate=0.001),
        Habits(edge_bias=2.5),
        Habits(edge_bias=-2.5),
        Habits(edge_jitter=3.5),
        Habits(split_rate=0.4),
    ]
    return fit_crowd(simulated_subjects(habits, 40, panel=8)[0])


@pytest.mark.parametrize("people", [1, 2, 10, 80])
def test_identical_outlines_come_back_pixel_for_pixel(people):
    result = alone(*[[LEFT, RIGHT, FAR]] * people)
    assert same_objects(result.labels, painted(LEFT, RIGHT, FAR))
    assert (result.strength, result.annotators, result.objects[0].votes) == (1, people, people)


def test_a_lone_outline_is_kept_as_a_candidate():
    result = alone([LEFT, FAR], *[[LEFT]] * 7)
    assert same_objects(result.labels, painted(LEFT))
    (candidate,) = result.candidates
    assert (candidate.top, candidate.left, candidate.mask.sum(), candidate.votes) == (35, 70, 400, 1)
    assert candidate.probability < 0.5 < result.objects[0].probability


def test_one_or_two_objects_is_decided_apart_from_whether_any_exists():
    apart, joined = alone(*[[LEFT, RIGHT]] * 4, [BOTH]), alone([LEFT, RIGHT], *[[BOTH]] * 4)
    assert same_objects(apart.labels, painted(LEFT, RIGHT))
    assert same_objects(joined.labels, painted(BOTH))
    assert [each.votes for each in apart.objects + joined.objects] == [5, 5, 5]
    assert [each.mask.sum() for each in apart.candidates + joined.candidates] == [800, 400, 400]


@pytest.mark.parametrize("method", METHODS)
def test_nothing_at_all_is_a_valid_crowd(method):
    assert merge_crowd([], method=method).subjects == {}
    for result in merge_crowd([subject(), subject([], [], key="2")], method=method).subjects.values():
        assert not result.labels.any() and not result.candidates and np.isfinite(result.doubt)


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="weighted or paper"):
        merge_crowd([], method="mean")


def test_it_makes_far_fewer_errors_than_the_majority_vote(weighted):
    subjects, truths = simulated_class()
    paper = merge_crowd(subjects, method="paper").subjects
    assert count_errors(weighted.subjects, truths) <= count_errors(paper, truths) * 0.6
    assert count_errors(weighted.subjects, truths, 0.75) <= count_errors(paper, truths, 0.75) * 0.6


def test_probabilities_and_doubt_match_what_happens(weighted):
    truths, results = simulated_class()[1], weighted.subjects
    matched = sum(match(overlap_table(truths[key], each.labels)).tp for key, each in results.items())
    expected = sum(found.probability for each in results.values() for found in each.objects)
    assert expected == pytest.approx(matched, rel=0.03)
    assert 0.5 < sum(each.doubt for each in results.values()) / count_errors(results, truths) < 2


def test_touching_objects_come_apart_where_a_pixel_vote_would_join_them():
    subjects, truths = simulated_subjects(
        [Habits(merge_rate=0.3, edge_jitter=1)] * 7, 15, panel=7, touching=True
    )
    objects = sum(len(np.unique(truth)) - 1 for truth in truths.values())
    assert count_errors(merge_crowd(subjects).subjects, truths) < 0.15 * objects


@pytest.mark.parametrize("panel", [2, 8])
def test_people_seen_only_once_are_no_worse_than_a_vote(panel):
    subjects, truths = simulated_class()
    strangers = [
        replace(
            each,
            answers=[replace(one, annotator=f"{each.id}{one.annotator}") for one in each.answers[:panel]],
        )
        for each in subjects
    ]
    ours, paper = (count_errors(merge_crowd(strangers, method=each).subjects, truths) for each in METHODS)
    assert ours <= 1.1 * paper


def test_skills_recover_each_habit(characters):
    careful, blinkered, scribbler, idler, generous, mean, shaky, splitter = characters.skills.values()
    assert careful.sensitivity > 0.85 > 0.5 > blinkered.sensitivity > 0.2 > idler.sensitivity
    assert scribbler.false_marks_per_subject > 2 > 0.5 > careful.false_marks_per_subject
    assert generous.edge_bias_px - mean.edge_bias_px == pytest.approx(5, abs=1)
    assert shaky.edge_noise_px > 2 * careful.edge_noise_px
    assert splitter.split_rate > 3 * careful.split_rate
    assert careful.subjects == 40


def test_one_careful_person_outweighs_those_who_see_little(characters):
    def outlined_by(name):
        answers = [answer(each, *[box(20, 15, 52, 47)] * (each == name)) for each in ("p0", "p1", "p2", "p3")]
        return merge_subject(Subject("1", answers, (150, 200)), characters).labels.any()

    assert outlined_by("p0") and not outlined_by("p2")


def test_known_masks_reveal_a_bias_that_everyone_shares():
    subjects, truths = simulated_subjects([Habits(edge_bias=2.5)] * 5, 20, panel=5)
    taught = [replace(each, known_mask=truths[each.id]) for each in subjects[:8]] + subjects[8:]
    blind, informed = merge_crowd(subjects), merge_crowd(taught)
    assert abs(blind.model.skills["p0"].edge_bias_px) < 0.7 < 1.8 < informed.model.skills["p0"].edge_bias_px
    ious = [
        overlap_table(truths["15"], each.subjects["15"].labels).foreground_iou for each in (blind, informed)
    ]
    assert ious[1] > ious[0] + 0.05


def test_a_known_mask_teaches_but_does_not_replace_the_crowds_answer():
    gold = replace(subject(*[[LEFT]] * 6), known_mask=painted(LEFT, FAR))
    assert same_objects(merge_crowd([gold]).subjects["1"].labels, painted(LEFT))


@pytest.mark.parametrize("method", METHODS)
def test_neither_order_nor_grouping_changes_the_result(method, monkeypatch):
    subjects, rng = simulated_class()[0][:30], np.random.default_rng(0)

    def shuffled(items):
        return [items[index] for index in rng.permutation(len(items))]

    expected = merge_crowd(subjects, method=method)
    mixed = [
        replace(
            each, answers=[replace(one, outlines=shuffled(one.outlines)) for one in shuffled(each.answers)]
        )
        for each in shuffled(subjects)
    ]
    monkeypatch.setattr(drawing, "_OUTLINES_PER_GROUP", 100)
    found = merge_crowd(mixed, method=method)
    assert found.annotators == expected.annotators
    for key, result in expected.subjects.items():
        assert np.array_equal(found.subjects[key].labels, result.labels)
        assert found.subjects[key].doubt == pytest.approx(result.doubt, abs=1e-5)


def test_a_stored_model_merges_one_subject_as_the_whole_crowd_did(weighted):
    document = json.loads(json.dumps(weighted.model.to_json(), allow_nan=False))
    model = CrowdModel.from_json(document)
    assert model.skills == weighted.model.skills
    for each in simulated_class()[0][:10]:
        assert np.array_equal(merge_subject(each, model).labels, weighted.subjects[each.id].labels)
    with pytest.raises(InputError, match="version 2"):
        CrowdModel.from_json(document | {"version": 2})


@given(st.integers(0, 2**32 - 1), st.sampled_from(METHODS))
def test_any_scribbles_give_a_consistent_result(seed, method):
    rng = np.random.default_rng(seed)

    def scribble():
        return (rng.normal(0, rng.choice([1, 15, 200]), (rng.integers(3, 12), 2)) + 30).astype(np.float32)

    def drawings():
        return [[scribble() for _ in range(rng.integers(5))] for _ in range(rng.integers(1, 6))]

    crowd = merge_crowd([subject(*drawings(), key=key) for key in "12"], method=method)
    json.dumps(crowd.model.to_json(), allow_nan=False)
    for result in crowd.subjects.values():
        assert sorted(set(result.labels.ravel()) - {0}) == [each.label for each in result.objects]
        assert 0 <= result.strength <= 1 and 0 <= result.doubt < np.inf
        for each in result.objects + result.candidates:
            assert 0 <= each.probability <= 1 and 1 <= each.votes <= result.annotators


def test_early_retirement_needs_a_third_of_the_answers_and_keeps_hard_subjects_open():
    subjects, truths = simulated_class()
    kept = {each.id: replace(each, answers=each.answers[:2]) for each in subjects}
    for count in range(3, 9):
        model = fit_crowd(kept.values())
        for each in subjects:
            if len(kept[each.id].answers) == count - 1 and not should_retire(kept[each.id], model, limit=8):
                kept[each.id] = replace(each, answers=each.answers[:count])
    counts = [len(each.answers) for each in kept.values()]
    assert min(counts) == 2 and np.mean(counts) < 3.6 and max(counts) >= 5
    fixed = [replace(each, answers=each.answers[:3]) for each in subjects]
    assert count_errors(merge_crowd(kept.values()).subjects, truths) <= count_errors(
        merge_crowd(fixed).subjects, truths
    )


def test_retirement_waits_for_two_people_who_look_and_stops_at_the_limit(characters):
    def retires(*names, limit=10):
        return should_retire(
            Subject("1", [answer(name) for name in names], (150, 200)), characters, limit=limit
        )

    assert retires("p0", "p4")
    assert not retires("p0") and not retires("p0", "p0") and not retires("p2", "p3")
    assert retires("p2", "p3", limit=2)
