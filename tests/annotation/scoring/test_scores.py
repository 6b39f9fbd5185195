import numpy as np
import pytest

from cristae.annotation.crowd.models import Annotator
from cristae.annotation.scoring import coaching, plots, selectors
from cristae.annotation.scoring.intervals import Moments, pooled, wilson
from cristae.annotation.scoring.mistakes import KINDS
from cristae.annotation.scoring.models import Score
from tests.support.crowd import START, box, classify, gold_copy, painted
from tests.support.factories import make_batch, make_dataset, make_mask

LEFT, RIGHT, FAR = box(10, 10, 50, 50), box(50, 10, 90, 50), box(150, 150, 190, 190)
TRUTH = (LEFT, RIGHT, FAR)
NOWHERE = box(100, 80, 130, 110)


@pytest.fixture
def batch(project):
    return make_batch(make_dataset(project), 1, retirement_limit=4, early_retirement=False)


def person(name):
    return Annotator.objects.filter(name=name)


@pytest.mark.parametrize(
    ("outlines", "f1_50", "matched_75", "iou", "mistakes"),
    [
        (TRUTH, 1, 3, 1, {}),
        ([], 0, 0, 0, {"missed": 3}),
        ([LEFT, RIGHT], 0.8, 2, 2 / 3, {"missed": 1}),
        ([*TRUTH, NOWHERE], 6 / 7, 3, 4800 / 5700, {"false": 1}),
        ([box(10, 10, 90, 52), FAR], 0.4, 1, 4800 / 4960, {"merged": 1}),
        ([LEFT, RIGHT, box(150, 150, 165, 190), box(165, 150, 190, 190)], 6 / 7, 2, 1, {"split": 1}),
        ([LEFT, RIGHT, box(150, 150, 170, 170)], 2 / 3, 2, 0.75, {"loose": 1}),
        ([box(10, 10, 53, 50), box(53, 10, 90, 50), FAR], 1, 3, 1, {}),
    ],
)
def test_gold_gives_known_scores(batch, run_jobs, outlines, f1_50, matched_75, iou, mistakes):
    classify(gold_copy(batch, painted(*TRUTH)), "a", outlines)
    run_jobs()
    score = Score.objects.get()
    assert (score.reference, score.matched_75) == ("gold", matched_75)
    assert (score.f1_50, score.iou) == pytest.approx((f1_50, iou))
    assert {kind: getattr(score, kind) for kind in KINDS if getattr(score, kind)} == mistakes
    review = coaching.review_of(score)
    assert {kind: count for count, kind in review.tally} == mistakes
    assert {mark.style for mark in review.drawn} - {"drawn"} == set(mistakes)
    assert coaching.report_for(person("a")).commonest_mistake == KINDS.get(next(iter(mistakes), None))


def test_rightly_marking_nothing_is_perfect(batch, run_jobs):
    classify(gold_copy(batch, painted()), "a")
    run_jobs()
    overall = coaching.report_for(person("a")).overall
    assert (overall.f1_50.value, overall.iou.value) == (1, 1)
    assert overall.f1_50.low < 0.3


def test_nobody_is_scored_against_their_own_vote(project, run_jobs):
    subject = make_batch(
        make_dataset(project), 1, retirement_limit=2, consensus_method="paper"
    ).subjects.get()
    classify(subject, "a", [LEFT])
    classify(subject, "b", [FAR])
    run_jobs()
    assert [(score.reference, score.f1_50) for score in Score.objects.all()] == [("others", 0)] * 2


def test_a_lone_scribbler_is_no_reference(project, run_jobs):
    batch = make_batch(make_dataset(project), 1, retirement_limit=2)
    for number in range(8):
        gold = gold_copy(batch, painted(*TRUTH))
        classify(gold, "careful", TRUTH)
        classify(gold, "scribbler", [NOWHERE + number])
    run_jobs()
    assert set(Score.objects.filter(reference="others").values_list("annotator__name", flat=True)) == {
        "scribbler"
    }


def test_proofreading_becomes_the_best_reference(project, batch, expert, run_jobs):
    subject = batch.subjects.get()
    for name in "abc":
        classify(subject, name, [LEFT])
    run_jobs()
    assert not Score.objects.exists()
    classify(subject, "careful", [LEFT, FAR])
    run_jobs()
    assert coaching.report_for(person("careful")).overall.mistakes["false"] == 1

    make_mask(subject, painted(LEFT, FAR), "edit", author=expert)
    subject.state = "verifying"
    subject.save(update_fields=["state"])
    run_jobs()
    report = coaching.report_for(person("careful"))
    assert (report.overall.subjects, report.overall.f1_50.value) == (1, 1)
    assert list(report.by_reference) == ["proofread", "others"]
    by_number = plots.crowd_plots(project)[2].points
    assert [(point.x, round(point.f1_50.value, 2)) for point in by_number[:3]] == [
        (n, 0.67) for n in (1, 2, 3)
    ]


def test_gold_seen_again_in_another_batch_is_not_scored(batch, run_jobs):
    first = gold_copy(batch, painted(LEFT))
    again = gold_copy(make_batch(first.patch.dataset, 1), original=first.gold_original)
    classify(first, "a")
    classify(again, "a", [LEFT])
    run_jobs()
    assert Score.objects.get().f1_50 == 0


def test_flags_trend_and_plots(project, batch, run_jobs):
    for number in range(10):
        gold = gold_copy(batch, painted(*TRUTH))
        learnt = number >= 5
        classify(gold, "learner", TRUTH if learnt else [LEFT], confidence=5 if learnt else 2)
        classify(gold, "idler", confidence=None)
        classify(gold, "scribbler", [NOWHERE, NOWHERE + 35], confidence=None)
    classify(gold, "gone", [NOWHERE], confidence=None, created_at=START.replace(month=1))
    run_jobs()
    flags = {row.annotator.name: row.flags for row in selectors.standings(project)}
    assert flags == {"learner": [], "idler": ["idle"], "scribbler": ["scribbling"], "gone": ["away"]}

    trend = coaching.report_for(person("learner")).trend
    assert [(point.x, point.f1_50.value) for point in trend.points] == [(5, 0.5), (10, 1)]
    over_time, by_confidence, _ = plots.crowd_plots(project)
    assert [(point.x, point.f1_50.value) for point in by_confidence.points] == [(2, 0.5), (5, 1)]
    assert (over_time.x_label, over_time.points[0].f1_50.value) == ("Weeks since the first answer", 0)


def test_wilson_agrees_with_scipy():
    from scipy.stats import binomtest

    ours = wilson(7 / 20, 20)
    assert (ours.low, ours.high) == pytest.approx(binomtest(7, 20).proportion_ci(method="wilson"), abs=1e-4)


def test_intervals_cover_the_truth_and_narrow_with_more_subjects():
    rng, widths = np.random.default_rng(0), []
    for count in (5, 50, 500):
        estimates = []
        for _ in range(400):
            # Some images are easy and some hard, so an image's objects are far from independent.
            whole = rng.integers(1, 12, count)
            part = rng.binomial(whole, rng.beta(2.1, 0.9, count))
            moments = Moments(count, part.sum(), whole.sum(), part @ part, whole @ whole, part @ whole)
            estimates.append(pooled(moments, trials=whole.sum()))
        assert np.mean([one.low <= 0.7 <= one.high for one in estimates]) >= 0.92
        widths.append(np.mean([one.high - one.low for one in estimates]))
    assert widths[0] > 0.4 > widths[1] > 0.08 > widths[2]
