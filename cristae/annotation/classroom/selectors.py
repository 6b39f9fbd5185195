"""Which subjects someone could be given."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from uuid import UUID

from django.db import transaction
from django.db.models import Count, Exists, F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classroom.models import Assignment
from cristae.annotation.crowd.models import Annotator, Change, Classification
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Project
from cristae.platform.core.compiled import compiled, compiled_search

_CHOICES = 8
BULKY_FIELDS = ("patch__features", "patch__dataset__images", "patch__dataset__cubes")


@dataclass(frozen=True)
class Choices:
    """Subject ids, looked up afresh each time that they are read."""

    all: Callable[[], list[int]]

    def __iter__(self) -> Iterator[int]:
        return iter(self.all())


def subjects_open(project: Project) -> QuerySet[Subject]:
    return Subject.objects.filter(project=project, state=Subject.State.OPEN, retired_at=None)


def batches_open_here(project: Project | int) -> QuerySet[Batch]:
    has_work = Exists(Subject.objects.filter(batch=OuterRef("pk"), state=Subject.State.OPEN))
    return Batch.objects.filter(has_work, project=project, channel=Batch.Channel.CLASSROOM).order_by("pk")


@compiled
def batches_on_offer(*, project: int) -> QuerySet[Batch]:
    return batches_open_here(project).only("retirement_limit", "gold_share")


def assignments_of(member: Member) -> QuerySet[Assignment]:
    return Assignment.objects.filter(annotator__project=member.project, annotator__user=member.user)


def assignment_by_token(member: Member, token: UUID) -> Assignment | None:
    for assignment in _by_token(project=member.project.pk, user=member.user.pk, token=token):
        assignment.subject.project = member.project
        return assignment
    return None


@compiled
def _by_token(*, project: int, user: int, token: UUID) -> QuerySet[Assignment]:
    own = Assignment.objects.filter(annotator__project=project, annotator__user=user, subject__token=token)
    related = own.select_related("annotator", "subject__patch__dataset")
    return related.defer(*(f"subject__{name}" for name in BULKY_FIELDS))


@compiled
def assignments_in_hand(*, annotator: int) -> QuerySet[Assignment]:
    return Assignment.objects.filter(annotator=annotator, held_until__isnull=False)


def answers_given(member: Member) -> int:
    return sum(count or 0 for count in _answer_counts(project=member.project.pk, user=member.user.pk))


@compiled
def _answer_counts(*, project: int, user: int) -> QuerySet:
    # Not a join: planned while the tables are small, that would scan every annotator for each answer.
    own = Classification.objects.filter(annotator=OuterRef("pk")).values("annotator")
    count = Subquery(own.annotate(count=Count("pk")).values("count"))
    return Annotator.objects.filter(project=project, user=user).values_list(count, flat=True)


def has_work_for(member: Member) -> bool:
    seen = assignments_of(member).filter(patch=OuterRef("patch"), held_until=None)
    here = subjects_open(member.project).filter(batch__channel=Batch.Channel.CLASSROOM)
    return here.filter(~Exists(seen), annotator_count__lt=F("batch__retirement_limit")).exists()


def holds(now: datetime | None = None) -> QuerySet[Assignment]:
    return Assignment.objects.filter(held_until__gt=now or timezone.now())


@compiled
def holders_of(*, subject: int, now: datetime) -> QuerySet:
    return holds(now).filter(subject=subject).values_list("annotator", flat=True)


def choices_for(annotator: Annotator, batch: Batch) -> Iterator[tuple[Choices, bool]]:
    """Sets of subject ids to try, best first, each with whether others may be at work on the same subject.

    One person at a time is best: each answer is then weighed before another is asked for, so early
    retirement wastes none. Taking them in order lets the first masks reach the experts soon.
    """

    def choices(query: Callable[..., list[int]]) -> Choices:
        asker = {"annotator": annotator.pk, "batch": batch.pk, "limit": batch.retirement_limit}
        return Choices(transaction.atomic(savepoint=False)(lambda: query(**asker, now=timezone.now())))

    gold = choices(partial(_gold_with_room, user=annotator.user_id))
    if _gold_is_due(annotator, batch):
        yield gold, True
    yield choices(_at_rest), False
    yield choices(_ordinary_with_room), True
    yield gold, True


@compiled_search
def _at_rest(*, annotator: int, batch: int, limit: int, now: datetime) -> QuerySet:
    held, changed = holds(now).filter(subject=OuterRef("pk")), Change.objects.filter(subject=OuterRef("pk"))
    at_rest = _unseen(annotator, batch, limit).filter(~Exists(held), ~Exists(changed), gold_original=None)
    # Those who ask at the same moment pass over each other's choice, instead of all queueing for the first.
    unclaimed = at_rest.select_for_update(of=["self"], no_key=True, skip_locked=True)
    return unclaimed.order_by("pk").values_list("pk", flat=True)[:1]


@compiled_search
def _ordinary_with_room(*, annotator: int, batch: int, limit: int, now: datetime) -> QuerySet:
    return _with_room(_unseen(annotator, batch, limit).filter(gold_original=None), limit, now)


@compiled_search
def _gold_with_room(*, annotator: int, user: int | None, batch: int, limit: int, now: datetime) -> QuerySet:
    """Gold that they have not met on Zooniverse either."""
    met = Classification.objects.filter(subject__patch=OuterRef("patch"), annotator__user=user)
    gold = _unseen(annotator, batch, limit).filter(~Exists(met), gold_original__isnull=False)
    return _with_room(gold, limit, now)


def _unseen(annotator: int, batch: int, limit: int) -> QuerySet[Subject]:
    seen = Assignment.objects.filter(annotator=annotator, patch=OuterRef("patch"))
    return Subject.objects.filter(
        ~Exists(seen), batch=batch, state=Subject.State.OPEN, retired_at=None, annotator_count__lt=limit
    )


def _with_room(subjects: QuerySet[Subject], limit: int, now: datetime) -> QuerySet:
    held = holds(now).filter(subject=OuterRef("pk")).values("subject").annotate(count=Count("pk"))
    counted = subjects.alias(taken=F("annotator_count") + Coalesce(Subquery(held.values("count")), 0))
    return counted.filter(taken__lt=limit).order_by("taken", "pk").values_list("pk", flat=True)[:_CHOICES]


def _gold_is_due(annotator: Annotator, batch: Batch) -> bool:
    """Keeps each person's gold within one of the batch's share, at moments that cannot be foreseen."""
    given, gold = next(iter(_given(annotator=annotator.pk, batch=batch.pk)), (0, 0))
    return gold + random.random() < batch.gold_share * (given + 1)


@compiled
def _given(*, annotator: int, batch: int) -> QuerySet:
    given = Assignment.objects.filter(annotator=annotator, subject__batch=batch).values("annotator")
    return given.annotate(all=Count("pk"), gold=Count("subject__gold_original")).values_list("all", "gold")
