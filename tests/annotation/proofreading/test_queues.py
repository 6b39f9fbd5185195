from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from django.db import connection
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.proofreading import services
from cristae.annotation.proofreading.models import Claim, Order, Queue
from cristae.annotation.proofreading.selectors import in_experts_hands, queue_waiting
from cristae.errors import ConflictError, InputError
from tests.support.factories import make_dataset, make_patch, make_subject, make_user
from tests.support.proofreading import FIRST, boxes, submit, waiting_subject


def claim(project, expert, queue=Queue.PROOFREAD, **options):
    return services.chunk_claim(project=project, expert=expert, queue=queue, **options)


def fill_queue(dataset, count):
    return [make_subject(dataset, state="proofreading", doubt=-number) for number in range(count)]


def test_the_weakest_come_first_by_either_measure(project, dataset, expert):
    unknown = waiting_subject(dataset)
    weak = waiting_subject(dataset, strength=0.2, doubt=0.5)
    doubtful = waiting_subject(dataset, strength=0.9, doubt=3)
    make_subject(dataset, state="open", doubt=9)
    assert claim(project, expert) == [doubtful, weak, unknown]
    assert claim(project, expert, order=Order.STRENGTH) == [weak, doubtful, unknown]


def test_chunks_hold_forty_to_fifty(project, dataset, expert, second_expert, third_expert):
    subjects = fill_queue(dataset, 88)
    assert claim(project, expert) == subjects[:40]
    assert claim(project, second_expert) == subjects[40:]
    assert claim(project, third_expert) == []


def test_experts_claiming_at_once_never_share_a_subject(transactional_db, project, dataset):
    fill_queue(dataset, 130)

    def claim_in_thread(expert):
        try:
            return claim(project, expert)
        finally:
            connection.close()

    with ThreadPoolExecutor(4) as pool:
        chunks = list(pool.map(claim_in_thread, [make_user(project, "expert") for _ in range(4)]))
    assert sorted(map(len, chunks)) == [0, 40, 40, 50]
    assert len({subject.pk for chunk in chunks for subject in chunk}) == 130


def test_claims_expire_unless_their_expert_keeps_working(project, dataset, expert, second_expert):
    first, second = waiting_subject(dataset), waiting_subject(dataset)
    claim(project, expert)
    Claim.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    submit(first, expert)
    assert claim(project, second_expert) == []
    assert list(Subject.objects.filter(in_experts_hands())) == [second]

    Claim.objects.update(expires_at=timezone.now() - timedelta(seconds=1))
    assert claim(project, second_expert) == [second]
    assert claim(project, expert) == []


def test_a_skipped_subject_goes_to_others_only(project, subject, expert, second_expert):
    claim(project, expert)
    services.subject_skip(subject=subject, expert=expert)
    assert claim(project, expert) == []
    assert claim(project, second_expert) == [subject]
    services.claims_release(project=project, expert=second_expert)
    services.skips_clear(project=project, expert=expert)
    assert claim(project, expert) == [subject]


def test_begun_subjects_lead_the_next_chunk(project, dataset, expert):
    last = fill_queue(dataset, 52)[-1]
    empty = boxes(shape=last.patch.shape)
    services.draft_save(subject=last, expert=expert, labels=empty, base_number=0, stamp="a")
    assert claim(project, expert)[0] == last


def test_excluding_needs_a_reason_and_can_be_reversed(project, subject, expert):
    with pytest.raises(InputError, match="reason"):
        services.subject_exclude(subject=subject, by=expert, reason=" ")
    services.subject_exclude(subject=subject, by=expert, reason="Torn section")
    assert claim(project, expert) == []
    with pytest.raises(ConflictError, match="excluded"):
        submit(subject, expert)
    services.subject_reopen(subject=subject, by=expert)
    assert claim(project, expert) == [subject]


def test_gold_is_drawn_from_nothing_on_unused_patches(project, dataset, expert, second_expert):
    waiting_subject(dataset)
    other = make_dataset(project)
    make_patch(make_dataset(project, is_benchmark=True))
    make_patch(dataset, status="duplicate")
    for source in (dataset, dataset, dataset, other):
        make_patch(source, (96, 128))

    gold = services.gold_start(project=project, expert=expert, count=2)
    assert {subject.patch.dataset for subject in gold} == {dataset, other}
    assert len(services.gold_start(project=project, expert=expert, count=50)) == 4
    with pytest.raises(InputError, match="no unused patch"):
        services.gold_start(project=project, expert=expert, count=1)

    assert submit(gold[0], expert, boxes(FIRST)).correction == ""
    submit(gold[0], second_expert)
    assert list(Subject.objects.filter(is_gold=True, state="verified")) == [gold[0]]


def test_a_prediction_is_proofread_without_a_crowd(project, dataset, expert):
    prediction = {"patch": make_patch(dataset, (96, 128)), "labels": boxes(FIRST), "provenance": {"model": 1}}
    subject = services.subject_from_prediction(**prediction)
    with pytest.raises(ConflictError, match="already"):
        services.subject_from_prediction(**prediction)
    assert list(queue_waiting(project=project, expert=expert, queue=Queue.PROOFREAD)) == [subject]
    assert submit(subject, expert).correction == "untouched"
