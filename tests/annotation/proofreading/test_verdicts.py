import pytest
from numpy.testing import assert_array_equal

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading import services
from cristae.annotation.proofreading.models import Queue
from cristae.annotation.proofreading.progress import proofreading_progress
from cristae.annotation.proofreading.selectors import queue_waiting, subjects_reviewers
from cristae.errors import ConflictError, InputError
from tests.support.proofreading import FIRST, SECOND, THIRD, boxes, submit, waiting_subject

TOUCHED_UP = boxes(FIRST, SECOND, (1, 30, 10, 31, 20))


def waiting(subject, expert, queue):
    return subject in queue_waiting(project=subject.project, expert=expert, queue=queue)


def lower(project, **numbers):
    vars(project).update(numbers)
    project.save()


@pytest.fixture
def disputed(subject, expert, second_expert):
    submit(subject, expert)
    submit(subject, second_expert, boxes(FIRST), comment="The second is a lysosome")
    assert subject.state == "disputed"
    return subject


def test_nobody_verifies_their_own_work(subject, expert, second_expert):
    submit(subject, expert, boxes(FIRST))
    assert not waiting(subject, expert, Queue.VERIFY)
    submit(subject, expert)
    submit(subject, expert, TOUCHED_UP)
    assert subject.state == "verifying"

    assert waiting(subject, second_expert, Queue.VERIFY)
    submit(subject, second_expert)
    assert subject.state == "verified"
    kinds = subject.masks.order_by("number").values_list("kind", flat=True)
    assert list(kinds) == ["consensus", "edit", "edit", "verification"]
    assert_array_equal(mask_latest(subject).labels, TOUCHED_UP)


def test_a_verifier_may_tidy_edges_without_a_dispute(subject, expert, second_expert):
    submit(subject, expert)
    submit(subject, second_expert, TOUCHED_UP)
    assert subject.state == "verified"
    assert_array_equal(mask_latest(subject).labels, TOUCHED_UP)


def test_changing_a_verified_mask_needs_verifying_again(subject, expert, second_expert):
    submit(subject, expert)
    submit(subject, second_expert)
    submit(subject, second_expert)
    assert subject.state == "verified"
    submit(subject, second_expert, boxes(FIRST))
    assert waiting(subject, expert, Queue.VERIFY)
    assert not waiting(subject, second_expert, Queue.VERIFY)


@pytest.mark.parametrize("choice", [boxes(FIRST), boxes(FIRST, SECOND)])
def test_a_third_expert_settles_for_either_side(disputed, expert, second_expert, third_expert, choice):
    submit(disputed, expert, choice)
    assert disputed.state == "disputed", "two experts are too few, even when they agree"
    submit(disputed, third_expert, choice)
    assert disputed.state == "verified"
    assert_array_equal(mask_latest(disputed).labels, choice)
    everyone = {expert.pk, second_expert.pk, third_expert.pk}
    assert subjects_reviewers(Subject.objects.all()) == {disputed.pk: (everyone, True)}


def test_a_third_opinion_goes_back_to_the_others(disputed, expert, second_expert, third_expert):
    experts = expert, second_expert, third_expert
    assert [waiting(disputed, one, Queue.SETTLE) for one in experts] == [True, False, True]
    submit(disputed, third_expert, boxes(THIRD))
    assert [waiting(disputed, one, Queue.SETTLE) for one in experts] == [True, True, False]
    submit(disputed, third_expert)
    assert disputed.state == "disputed", "one expert counts once"
    submit(disputed, second_expert)
    assert disputed.state == "verified"
    assert_array_equal(mask_latest(disputed).labels, boxes(THIRD))


def test_a_dispute_without_changes_needs_a_comment(subject, expert, second_expert, third_expert):
    submit(subject, expert)
    with pytest.raises(InputError, match="what is wrong"):
        submit(subject, second_expert, dispute=True)
    submit(subject, second_expert, dispute=True, comment="Is the top one real?")
    assert subject.state == "disputed"
    submit(subject, third_expert)
    assert subject.state == "verified"


def test_a_lab_of_two_settles_by_agreeing(project, disputed, expert):
    lower(project, experts_to_settle=2)
    submit(disputed, expert, boxes(FIRST, SECOND))
    assert disputed.state == "disputed"
    submit(disputed, expert, boxes(FIRST))
    assert disputed.state == "verified"


def test_a_lone_expert_can_finish_what_was_waiting_and_what_comes(project, dataset, subject, expert):
    submit(subject, expert)
    lower(project, experts_to_verify=1)
    assert waiting(subject, expert, Queue.VERIFY)
    for one in (subject, waiting_subject(dataset)):
        submit(one, expert)
        assert (one.state, mask_latest(one).provenance) == ("verified", {"experts": 1})


def test_a_save_from_an_old_version_overwrites_nothing(subject, expert, second_expert):
    submit(subject, expert, boxes(FIRST))
    with pytest.raises(ConflictError, match="expert has saved another version"):
        services.mask_submit(subject=subject, expert=second_expert, labels=boxes(THIRD), base_number=1)
    assert_array_equal(mask_latest(subject).labels, boxes(FIRST))


def test_a_repeated_submission_counts_once(subject, expert):
    submission = {
        "subject": subject,
        "expert": expert,
        "labels": boxes(FIRST),
        "base_number": 1,
        "stamp": "a",
    }
    assert services.mask_submit(**submission) == services.mask_submit(**submission)
    assert (subject.masks.count(), subject.reviews.count()) == (2, 1)


def test_a_draft_is_replaced_only_by_what_grew_from_it(subject, expert):
    draft = {"subject": subject, "expert": expert, "base_number": 1}
    services.draft_save(**draft, labels=boxes(FIRST), stamp="a")
    services.draft_save(**draft, labels=boxes(THIRD), stamp="b", replaces=["a"])
    for save in (services.draft_save, services.mask_submit):
        with pytest.raises(ConflictError, match="another window"):
            save(**draft, labels=boxes(), stamp="c", replaces=["a"])
    assert_array_equal(subject.drafts.get().labels, boxes(THIRD))
    services.mask_submit(**draft, labels=boxes(THIRD), replaces=["b"])
    assert not subject.drafts.exists()


def test_restoring_adds_a_version_to_be_verified(subject, expert, second_expert):
    submit(subject, expert, boxes(FIRST))
    submit(subject, second_expert)
    services.mask_restore(subject=subject, expert=expert, number=1, base_number=3)
    latest = mask_latest(subject)
    assert (subject.state, latest.number, latest.provenance["restored_from"]) == ("verifying", 4, 1)
    assert_array_equal(latest.labels, boxes(FIRST, SECOND))


def test_progress_gives_the_split_and_the_time(project, dataset, expert, second_expert):
    subjects = [waiting_subject(dataset) for _ in range(5)]
    submit(subjects[0], expert, seconds=2)
    submit(subjects[1], expert, TOUCHED_UP, seconds=10)
    submit(subjects[2], expert, boxes(THIRD), seconds=30)
    submit(subjects[3], expert, seconds=4)
    submit(subjects[3], expert, boxes(FIRST, SECOND, THIRD), seconds=50)
    submit(subjects[0], second_expert, seconds=3)

    progress = proofreading_progress(project)
    assert progress.states == {"proofreading": 1, "verifying": 3, "disputed": 0, "verified": 1, "excluded": 0}
    split = [(row.correction, row.share, row.median_seconds) for row in progress.corrections]
    assert split == [("untouched", 0.25, 2), ("cosmetic", 0.25, 10), ("corrected", 0.5, 40)]
    assert (progress.added_per_corrected, progress.removed_per_corrected) == (1, 1)
    assert progress.seconds_left == 1 * 10 + 4 * 3
    assert [(row["name"], row["total_seconds"]) for row in progress.experts] == [
        ("expert", 96),
        ("second_expert", 3),
    ]
