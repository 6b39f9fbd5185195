"""Which subjects someone could be given."""

import random
from collections.abc import Iterator

from django.db.models import Count, Exists, F, OuterRef, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classroom.models import Assignment
from cristae.annotation.crowd.models import Annotator, Change, Classification
from cristae.platform.accounts.access import Member
from cristae.platform.accounts.models import Project

_CHOICES = 8


def subjects_open(project: Project) -> QuerySet[Subject]:
    return Subject.objects.filter(project=project, state=Subject.State.OPEN, retired_at=None)


def batches_open_here(project: Project) -> QuerySet[Batch]:
    has_work = Exists(Subject.objects.filter(batch=OuterRef("pk"), state=Subject.State.OPEN))
    return Batch.objects.filter(has_work, project=project, channel=Batch.Channel.CLASSROOM).order_by("pk")


def assignments_of(member: Member) -> QuerySet[Assignment]:
    return Assignment.objects.filter(annotator__project=member.project, annotator__user=member.user)


def answers_given(member: Member) -> int:
    return Classification.objects.filter(
        annotator__project=member.project, annotator__user=member.user
    ).count()


def has_work_for(member: Member) -> bool:
    seen = assignments_of(member).filter(patch=OuterRef("patch"), held_until=None)
    here = subjects_open(member.project).filter(batch__channel=Batch.Channel.CLASSROOM)
    return here.filter(~Exists(seen), annotator_count__lt=F("batch__retirement_limit")).exists()


def holds() -> QuerySet[Assignment]:
    return Assignment.objects.filter(held_until__gt=timezone.now())


def choices_for(annotator: Annotator, batch: Batch) -> Iterator[tuple[QuerySet, bool]]:
    """Sets of subject ids to try, best first, each with whether others may be at work on the same subject.

    One person at a time is best: each answer is then weighed before another is asked for, so early
    retirement wastes none. Taking them in order lets the first masks reach the experts soon.
    """
    seen = Assignment.objects.filter(annotator=annotator, patch=OuterRef("patch"))
    unseen = batch.subjects.filter(
        ~Exists(seen), state=Subject.State.OPEN, retired_at=None, annotator_count__lt=batch.retirement_limit
    )
    if _gold_is_due(annotator, batch):
        yield _with_room(_new_gold(unseen, annotator), batch), True
    ordinary = unseen.filter(gold_original=None)
    held, changed = holds().filter(subject=OuterRef("pk")), Change.objects.filter(subject=OuterRef("pk"))
    at_rest = ordinary.filter(~Exists(held), ~Exists(changed)).order_by("pk")
    yield at_rest.values_list("pk", flat=True)[:_CHOICES], False
    yield _with_room(ordinary, batch), True
    yield _with_room(_new_gold(unseen, annotator), batch), True


def _new_gold(subjects: QuerySet[Subject], annotator: Annotator) -> QuerySet[Subject]:
    """Gold that they have not met on Zooniverse either."""
    met = Classification.objects.filter(subject__patch=OuterRef("patch"), annotator__user=annotator.user_id)
    return subjects.filter(~Exists(met), gold_original__isnull=False)


def _with_room(subjects: QuerySet[Subject], batch: Batch) -> QuerySet:
    held = holds().filter(subject=OuterRef("pk")).values("subject").annotate(count=Count("pk"))
    counted = subjects.alias(taken=F("annotator_count") + Coalesce(Subquery(held.values("count")), 0))
    with_room = counted.filter(taken__lt=batch.retirement_limit).order_by("taken", "pk")
    return with_room.values_list("pk", flat=True)[:_CHOICES]


def _gold_is_due(annotator: Annotator, batch: Batch) -> bool:
    """Keeps each person's gold within one of the batch's share, at moments that cannot be foreseen."""
    given = Assignment.objects.filter(annotator=annotator, subject__batch=batch).aggregate(
        all=Count("pk"), gold=Count("subject__gold_original")
    )
    return given["gold"] + random.random() < batch.gold_share * (given["all"] + 1)
