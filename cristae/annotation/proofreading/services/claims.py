"""Sharing the queues out among experts."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.proofreading.models import Claim, Draft, Order, Queue, Skip
from cristae.annotation.proofreading.selectors import claims_live, queue_chunk, queue_waiting
from cristae.platform.accounts.models import Project, User

USUAL_CHUNK = 40
LARGEST_CHUNK = 50
CLAIM_LIFETIME = timedelta(hours=2)


@transaction.atomic
def chunk_claim(
    *, project: Project, expert: User, queue: Queue, order: Order = Order.DOUBT, batch: Batch | None = None
) -> list[Subject]:
    """Claim 40 subjects, or all if at most 50 are left, in place of this expert's last chunk of the queue.

    Those that the expert has begun come first.
    """
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)
    waiting = queue_waiting(project=project, expert=expert, queue=queue, order=order)
    if batch:
        waiting = waiting.filter(batch=batch)
    begun = Exists(Draft.objects.filter(subject=OuterRef("pk"), expert=expert))
    subjects = list(waiting.order_by(begun.desc(), *waiting.query.order_by)[: LARGEST_CHUNK + 1])
    if len(subjects) > LARGEST_CHUNK:
        subjects = subjects[:USUAL_CHUNK]
    if queue == Queue.SETTLE:
        return subjects
    # Holding the rows keeps a consensus from being recomputed under the new claims.
    list(
        Subject.objects.filter(pk__in=[subject.pk for subject in subjects]).order_by("pk").select_for_update()
    )
    last_chunk = queue_chunk(project=project, expert=expert, queue=queue)
    Claim.objects.filter(subject__in=last_chunk, expert=expert).delete()
    Claim.objects.filter(subject__in=subjects).exclude(pk__in=claims_live()).delete()
    expires_at = timezone.now() + CLAIM_LIFETIME
    claims = [
        Claim(subject=subject, expert=expert, state=subject.state, position=position, expires_at=expires_at)
        for position, subject in enumerate(subjects)
    ]
    # Someone may have just renewed a lapsed claim; it stays theirs.
    Claim.objects.bulk_create(claims, ignore_conflicts=True)
    return list(queue_chunk(project=project, expert=expert, queue=queue))


def claims_renew(*, expert: User) -> None:
    Claim.objects.filter(expert=expert).update(expires_at=timezone.now() + CLAIM_LIFETIME)


def claims_release(*, project: Project, expert: User) -> None:
    Claim.objects.filter(subject__project=project, expert=expert).delete()


@transaction.atomic
def subject_skip(*, subject: Subject, expert: User) -> None:
    Skip.objects.get_or_create(subject=subject, expert=expert)
    Claim.objects.filter(subject=subject, expert=expert).delete()


def skips_clear(*, project: Project, expert: User) -> None:
    Skip.objects.filter(subject__project=project, expert=expert).delete()
