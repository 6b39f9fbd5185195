"""How far a batch has come, and when it should be done."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.db.models import Avg, Count, F, Min, Q, Sum
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.models import Change, Classification

_RECENT = timedelta(days=7)
_FEWEST_TO_ESTIMATE = 5
_LONGEST_ESTIMATE = timedelta(days=3650)


@dataclass(frozen=True)
class BatchProgress:
    """`subjects` leaves gold out. `saved` is how far short of the limit the early retirements stopped."""

    subjects: int
    retired: int
    retired_early: int
    unanswered: int
    classifications: int
    annotators: int
    saved: int
    saved_share: float
    mean_strength: float | None
    updating: int
    estimated_finish: datetime | None

    @property
    def open(self) -> int:
        return self.subjects - self.retired


def batch_progress(batch: Batch) -> BatchProgress:
    limit, now = batch.retirement_limit, timezone.now()
    retired = ~Q(state=Subject.State.OPEN) | Q(retired_at__isnull=False)
    early = Q(retired_early=True, annotator_count__lt=limit)
    ordinary = batch.subjects.filter(gold_original=None)
    subjects = ordinary.aggregate(
        total=Count("pk"),
        retired=Count("pk", filter=retired),
        early=Count("pk", filter=early),
        unanswered=Count("pk", filter=Q(annotator_count=0)),
        saved=Sum(limit - F("annotator_count"), filter=early, default=0),
        usual=Avg("annotator_count", filter=retired & Q(annotator_count__gt=0)),
        strength=Avg("strength"),
    )
    recent = Q(created_at__gte=now - _RECENT, subject__gold_original=None)
    answers = Classification.objects.filter(subject__batch=batch, counted=True).aggregate(
        total=Count("pk"),
        annotators=Count("annotator", distinct=True),
        recent=Count("pk", filter=recent),
        since=Min("created_at", filter=recent),
    )
    needed = min(subjects["usual"] or limit, limit) if batch.early_retirement else limit
    waiting = ordinary.exclude(retired).values_list("annotator_count").annotate(Count("pk"))
    remaining = sum(max(needed - have, 1) * count for have, count in waiting)
    return BatchProgress(
        subjects=subjects["total"],
        retired=subjects["retired"],
        retired_early=subjects["early"],
        unanswered=subjects["unanswered"],
        classifications=answers["total"],
        annotators=answers["annotators"],
        saved=subjects["saved"],
        saved_share=subjects["saved"] / max(limit * subjects["retired"], 1),
        mean_strength=subjects["strength"],
        updating=Change.objects.filter(subject__batch=batch).values("subject").distinct().count(),
        estimated_finish=_finish(remaining, answers["recent"], answers["since"], now),
    )


def _finish(remaining: float, recent: int, since: datetime | None, now: datetime) -> datetime | None:
    """At the pace of the last week, nights and breaks included."""
    if not remaining or since is None or since >= now or recent < _FEWEST_TO_ESTIMATE:
        return None
    return now + min((now - since) * (remaining / recent), _LONGEST_ESTIMATE)
