"""Who can work on what. These are the only definitions of the queues."""

from collections import defaultdict

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.utils import timezone

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.proofreading.models import Claim, Draft, Order, Queue, Review, Skip
from cristae.platform.accounts.models import Project, User

State = Subject.State

_IN_QUEUE = {
    Queue.PROOFREAD: Q(state=State.PROOFREADING) & ~Q(origin=Subject.Origin.EXPERT),
    Queue.GOLD: Q(state=State.PROOFREADING, origin=Subject.Origin.EXPERT),
    Queue.VERIFY: Q(state=State.VERIFYING),
    Queue.SETTLE: Q(state=State.DISPUTED),
}
_MOST_DOUBT = F("doubt").desc(nulls_last=True)
_LEAST_STRENGTH = F("strength").asc(nulls_last=True)
_ORDERINGS = {Order.DOUBT: (_MOST_DOUBT, _LEAST_STRENGTH), Order.STRENGTH: (_LEAST_STRENGTH, _MOST_DOUBT)}


def subjects_for_experts(project: Project) -> QuerySet[Subject]:
    """All that have left the crowd or never went there."""
    return Subject.objects.filter(project=project, gold_original=None).exclude(state=State.OPEN)


def claims_live() -> QuerySet[Claim]:
    return Claim.objects.filter(expires_at__gt=timezone.now(), state=F("subject__state"))


def in_experts_hands() -> Q:
    """Filters subjects to those that are claimed or have a draft, whose masks should hold still."""
    claimed = Exists(claims_live().filter(subject=OuterRef("pk")))
    return Q(claimed) | Q(Exists(Draft.objects.filter(subject=OuterRef("pk"))))


def queue_waiting(
    *, project: Project, expert: User, queue: Queue, order: Order = Order.DOUBT
) -> QuerySet[Subject]:
    """What this expert could work on now, weakest first: not skipped, nor claimed by anyone else."""
    subjects = (
        subjects_for_experts(project)
        .filter(_IN_QUEUE[queue])
        .exclude(pk__in=Skip.objects.filter(expert=expert).values("subject"))
        .exclude(pk__in=claims_live().exclude(expert=expert).values("subject"))
    )
    if queue == Queue.VERIFY and project.experts_to_verify > 1:
        newer = MaskVersion.objects.filter(subject=OuterRef("subject"), number__gt=OuterRef("number"))
        own = MaskVersion.objects.filter(~Exists(newer), subject=OuterRef("pk"), author=expert)
        subjects = subjects.filter(~Exists(own))
    if queue == Queue.SETTLE:
        subjects = subjects.filter(~_has_answered_newest_objection(expert))
    return subjects.prefetch_related("patch__dataset").order_by(*_ORDERINGS[order], "pk")


def queue_chunk(*, project: Project, expert: User, queue: Queue) -> QuerySet[Subject]:
    """What this expert has in hand, in order. Disputes need several experts, so nobody claims them."""
    waiting = queue_waiting(project=project, expert=expert, queue=queue)
    if queue == Queue.SETTLE:
        return waiting
    # Starting from the few claims spares the database a pass over the whole queue.
    claimed = list(Claim.objects.filter(expert=expert).values_list("subject", flat=True))
    return waiting.filter(pk__in=claimed, claim__state=F("state")).order_by("claim__position")


def queue_counts(*, project: Project, expert: User) -> dict[str, dict[str, int]]:
    return {
        queue.value: {
            "waiting": queue_waiting(project=project, expert=expert, queue=queue).count(),
            "claimed": queue_chunk(project=project, expert=expert, queue=queue).count(),
        }
        for queue in Queue
    }


def may_verify(subject: Subject, latest: MaskVersion | None, expert: User) -> bool:
    if subject.state != State.VERIFYING or latest is None:
        return False
    return latest.author_id != expert.pk or subject.project.experts_to_verify == 1


def subject_queue(subject: Subject, latest: MaskVersion | None, expert: User) -> Queue | None:
    """What a submission by this expert would count as. Revising a finished mask is proofreading again."""
    if subject.state in (State.OPEN, State.EXCLUDED, State.CLOSED):
        return None
    if subject.state == State.DISPUTED:
        return Queue.SETTLE
    if may_verify(subject, latest, expert):
        return Queue.VERIFY
    from_scratch = subject.state == State.PROOFREADING and subject.origin == Subject.Origin.EXPERT
    return Queue.GOLD if from_scratch else Queue.PROOFREAD


def subject_verdicts(subject: Subject) -> dict[int, MaskVersion | None]:
    """By user id, the version that each expert stands by, counting from the newest proofreading."""
    verdicts: dict[int, MaskVersion | None] = {}
    for review in subject.reviews.filter(action__in=Review.VERDICTS).select_related("mask").order_by("-pk"):
        verdicts.setdefault(review.author_id, review.mask)
        if review.action == Review.Action.PROOFREAD:
            break
    return verdicts


def subjects_reviewers(subjects: QuerySet[Subject]) -> dict[int, tuple[set[int], bool]]:
    """By subject id: who gave a verdict since its newest proofreading, and whether it was disputed."""
    experts: dict[int, set[int]] = defaultdict(set)
    disputed: dict[int, bool] = defaultdict(bool)
    verdicts = Review.objects.filter(subject__in=subjects, action__in=Review.VERDICTS).order_by("pk")
    for subject, author, action in verdicts.values_list("subject", "author", "action"):
        if action == Review.Action.PROOFREAD:
            experts[subject], disputed[subject] = set(), False
        experts[subject].add(author)
        disputed[subject] |= action == Review.Action.DISPUTE
    return {subject: (experts[subject], disputed[subject]) for subject in experts}


def _has_answered_newest_objection(expert: User) -> Exists:
    objections = Review.objects.filter(
        subject=OuterRef("subject"), action__in=(Review.Action.DISPUTE, Review.Action.PROPOSE)
    )
    return Exists(
        Review.objects.filter(
            subject=OuterRef("pk"),
            author=expert,
            action__in=Review.VERDICTS,
            pk__gte=Subquery(objections.order_by("-pk").values("pk")[:1]),
        )
    )
