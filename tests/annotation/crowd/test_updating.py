from datetime import timedelta

import numpy as np
import pytest
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd import services
from cristae.annotation.crowd.models import Change
from cristae.annotation.crowd.progress import batch_progress
from cristae.annotation.crowd.services import updating
from cristae.annotation.crowd.services.scheduling import crowds_resume
from cristae.annotation.crowd.signals import subjects_retired
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading.models import Queue
from cristae.annotation.proofreading.services.claims import chunk_claim
from cristae.errors import ConflictError
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_cancel
from tests.support.crowd import box, classify, gold_copy, painted, received, record
from tests.support.factories import make_batch, make_dataset, make_mask

BIG, SMALL = box(20, 30, 80, 70), box(150, 150, 190, 200)


@pytest.fixture
def dataset(project):
    return make_dataset(project)


@pytest.fixture
def batch(dataset):
    return make_batch(dataset, 3, retirement_limit=3, early_retirement=False)


@pytest.fixture
def subject(batch):
    return batch.subjects.earliest("pk")


@pytest.fixture
def retirements():
    heard = []

    def listen(subject_ids, **_):
        heard.extend(subject_ids)

    subjects_retired.connect(listen)
    yield heard
    subjects_retired.disconnect(listen)


def answer(subject, people, outlines=(BIG,), **fields):
    record(subject.project, *(received(subject, person, outlines, **fields) for person in people))


def fresh(subject):
    return Subject.objects.get(pk=subject.pk)


@pytest.mark.parametrize("method", ["weighted", "paper"])
def test_the_limit_gives_a_mask_at_the_patchs_own_size(batch, subject, run_jobs, retirements, method):
    services.batch_recompute(batch=batch, method=method)
    answer(subject, "ab", [BIG * 2], shown_shape=(448, 448))
    run_jobs()
    assert (fresh(subject).state, mask_latest(subject), retirements) == ("open", None, [])

    answer(subject, "c", [BIG * 2, SMALL * 2], shown_shape=(448, 448))
    run_jobs()
    subject, mask = fresh(subject), mask_latest(subject)
    assert (subject.state, subject.retired_early, retirements) == ("proofreading", False, [subject.pk])
    assert np.array_equal(mask.labels, painted(BIG))
    assert mask.provenance == {"method": method, "annotators": 3}
    assert mask.object_details["1"]["votes"] == 3
    assert subject.strength == pytest.approx((1 + 1 + 2 / 3) / 3)
    assert subject.doubt >= 0
    candidate = subject.candidates.get()
    assert np.array_equal(candidate.labels, painted(SMALL))
    assert candidate.probability < mask.object_details["1"]["probability"]


def test_many_answers_share_one_job(batch, run_jobs):
    for subject in batch.subjects.all():
        for person in "abc":
            classify(subject, person, [BIG])
    assert Job.objects.count() == 1
    assert len(run_jobs()) == 1
    assert not Change.objects.exists()
    assert MaskVersion.objects.count() == 3


def test_an_update_reads_only_the_subjects_that_changed(dataset, run_jobs, monkeypatch):
    subjects = list(make_batch(dataset, 12, early_retirement=False).subjects.all())
    for subject in subjects:
        answer(subject, "abcde")
    run_jobs()
    read, cases_of = [], updating.cases_of
    monkeypatch.setattr(updating, "cases_of", lambda ids: read.extend(ids) or cases_of(ids))
    answer(subjects[0], "f")
    run_jobs()
    assert read == [subjects[0].pk]


def test_a_late_answer_updates_an_untouched_mask(subject, run_jobs):
    answer(subject, "abc")
    run_jobs()
    answer(subject, "defghijkl", [BIG, SMALL])
    run_jobs()
    assert [mask.object_count for mask in subject.masks.order_by("number")] == [1, 2]


def test_recomputing_the_same_adds_no_version(batch, subject, run_jobs):
    answer(subject, "abc")
    run_jobs()
    services.batch_recompute(batch=batch, method="weighted")
    run_jobs()
    assert subject.masks.count() == 1
    services.batch_recompute(batch=batch, method="paper")
    run_jobs()
    assert mask_latest(subject).provenance["method"] == "paper"


@pytest.mark.parametrize(
    ("state", "kind"),
    [
        ("proofreading", "edit"),
        ("verifying", None),
        ("verified", "edit"),
        ("disputed", None),
        ("excluded", None),
    ],
)
def test_recomputing_never_touches_an_experts_work(batch, subject, expert, run_jobs, state, kind):
    answer(subject, "abc")
    run_jobs()
    if kind:
        make_mask(subject, painted(SMALL), kind, author=expert)
    Subject.objects.filter(pk=subject.pk).update(state=state)
    before = mask_latest(subject), fresh(subject).strength
    answer(subject, "defg", [SMALL])
    services.batch_recompute(batch=batch, method="paper")
    run_jobs()
    assert (mask_latest(subject), fresh(subject).strength) == before
    assert fresh(subject).state == state


def test_recomputing_leaves_a_mask_that_an_expert_is_editing(batch, subject, expert, run_jobs):
    answer(subject, "abc")
    run_jobs()
    assert chunk_claim(project=batch.project, expert=expert, queue=Queue.PROOFREAD) == [subject]
    services.batch_recompute(batch=batch, method="paper")
    run_jobs()
    assert subject.masks.count() == 1


def test_easy_subjects_retire_early_and_hard_ones_wait(dataset, run_jobs, retirements):
    batch = make_batch(dataset, 12, retirement_limit=5)
    hard, *easy = batch.subjects.order_by("pk")
    gold = gold_copy(batch, painted(BIG))
    for subject in (*easy, gold):
        answer(subject, "abc")
    for number, person in enumerate("abc"):
        classify(hard, person, [BIG + 12 * number, SMALL - 60 * number, box(120, 10, 140 + 30 * number, 30)])
    run_jobs()
    assert sorted(retirements) == [subject.pk for subject in easy]
    progress = batch_progress(batch)
    assert (progress.retired_early, progress.saved, progress.saved_share) == (11, 22, 0.4)

    answer(easy[0], "de")
    run_jobs()
    assert (fresh(easy[0]).retired_early, batch_progress(batch).saved) == (False, 20)


def test_gold_closes_without_a_mask_and_keeps_no_batch_open(batch, run_jobs):
    ordinary = list(batch.subjects.all())
    full, spare = gold_copy(batch, painted(BIG)), gold_copy(batch, painted(BIG))
    answer(full, "abc")
    run_jobs()
    assert (fresh(full).state, fresh(spare).state, mask_latest(full)) == ("closed", "open", None)
    for subject in ordinary:
        answer(subject, "abc")
    run_jobs()
    assert fresh(spare).state == "closed"


def test_closing_uses_the_answers_so_far(batch, subject, run_jobs, retirements):
    with pytest.raises(ConflictError, match="no answers yet"):
        services.batch_close(batch=batch)
    answer(subject, "ab")
    services.batch_close(batch=batch)
    run_jobs()
    subjects = list(batch.subjects.order_by("pk"))
    assert [one.state for one in subjects] == ["proofreading", "excluded", "excluded"]
    assert (len(retirements), batch_progress(batch).saved) == (3, 0)

    answer(subjects[1], "a")
    run_jobs()
    assert fresh(subjects[1]).state == "proofreading"


def test_lowering_the_limit_retires_what_has_reached_it(batch, subject, run_jobs):
    answer(subject, "ab")
    run_jobs()
    batch.retirement_limit = 2
    batch.save()
    run_jobs()
    assert fresh(subject).state == "proofreading"


def test_a_cancelled_update_is_picked_up_again(subject, run_jobs):
    answer(subject, "abc")
    job_cancel(job=Job.objects.get())
    crowds_resume()
    run_jobs()
    assert fresh(subject).state == "proofreading"


def test_the_finish_is_estimated_from_the_recent_pace(batch, run_jobs):
    first, second, _ = batch.subjects.all()
    now = timezone.now()
    for subject in (first, second):
        answer(subject, "abc", created_at=now - timedelta(hours=2))
    run_jobs()
    progress = batch_progress(batch)
    assert (progress.retired, progress.classifications, progress.annotators) == (2, 6, 3)
    assert (progress.estimated_finish - now) / timedelta(hours=1) == pytest.approx(1, abs=0.05)
