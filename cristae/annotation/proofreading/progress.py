"""How far proofreading has come, and what it has cost."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Avg, Count, Exists, OuterRef, Q, QuerySet, Sum

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.masks.changes import Correction
from cristae.annotation.proofreading.models import Review
from cristae.annotation.proofreading.selectors import subjects_for_experts
from cristae.platform.accounts.models import Project

State, Action = Subject.State, Review.Action

STATES = (State.PROOFREADING, State.VERIFYING, State.DISPUTED, State.VERIFIED, State.EXCLUDED)
# Conrad and Narayan, "Instance segmentation of mitochondria in electron microscopy images with a generalist
# deep learning model".
_PAPER_SHARES = {Correction.UNTOUCHED: 0.396, Correction.COSMETIC: 0.125, Correction.CORRECTED: 0.479}


@dataclass(frozen=True)
class CorrectionShare:
    correction: str
    count: int
    share: float | None
    paper_share: float
    median_seconds: float | None


@dataclass(frozen=True)
class Progress:
    states: dict[str, int]
    corrections: list[CorrectionShare]
    added_per_corrected: float | None
    removed_per_corrected: float | None
    median_proofreading_seconds: float | None
    median_verifying_seconds: float | None
    seconds_left: float | None
    experts: list[dict[str, Any]]


def state_counts(project: Project, batch: Batch | None = None) -> dict[str, int]:
    counts = dict(_subjects(project, batch).order_by().values_list("state").annotate(Count("pk")))
    return {state.value: counts.get(state, 0) for state in STATES}


def proofreading_progress(project: Project, batch: Batch | None = None) -> Progress:
    states = state_counts(project, batch)
    reviews = Review.objects.filter(subject__in=_subjects(project, batch), action__in=Review.VERDICTS)
    proofreads = reviews.filter(action=Action.PROOFREAD)
    revised = Review.objects.filter(
        subject=OuterRef("subject"), action=Action.PROOFREAD, pk__gt=OuterRef("pk")
    )
    final = proofreads.filter(~Exists(revised)).exclude(correction="")
    counts = dict(final.order_by().values_list("correction").annotate(Count("pk")))
    means = final.filter(correction=Correction.CORRECTED).aggregate(
        added=Avg("added"), removed=Avg("removed")
    )
    proofreading = _median_seconds(proofreads)
    verifying = _median_seconds(reviews.filter(action__in=(Action.AGREE, Action.DISPUTE)))
    return Progress(
        states=states,
        corrections=[
            CorrectionShare(
                correction=correction.value,
                count=counts.get(correction, 0),
                share=counts.get(correction, 0) / sum(counts.values()) if counts else None,
                paper_share=paper_share,
                median_seconds=_median_seconds(final.filter(correction=correction)),
            )
            for correction, paper_share in _PAPER_SHARES.items()
        ],
        added_per_corrected=means["added"],
        removed_per_corrected=means["removed"],
        median_proofreading_seconds=proofreading,
        median_verifying_seconds=verifying,
        seconds_left=_seconds_left(project, states, proofreading, verifying),
        experts=_by_expert(reviews),
    )


def _subjects(project: Project, batch: Batch | None) -> QuerySet[Subject]:
    subjects = subjects_for_experts(project)
    return subjects.filter(batch=batch) if batch else subjects


def _median_seconds(reviews: QuerySet[Review]) -> float | None:
    times = reviews.exclude(seconds=None).order_by("seconds").values_list("seconds", flat=True)
    count = times.count()
    middle = [time or 0 for time in times[(count - 1) // 2 : count // 2 + 1]] if count else []
    return sum(middle) / len(middle) if middle else None


def _seconds_left(
    project: Project, states: dict[str, int], proofreading: float | None, verifying: float | None
) -> float | None:
    if proofreading is None:
        return None
    to_proofread = states[State.PROOFREADING]
    to_verify = states[State.VERIFYING] + (to_proofread if project.experts_to_verify > 1 else 0)
    return to_proofread * proofreading + to_verify * (verifying or proofreading)


def _by_expert(reviews: QuerySet[Review]) -> list[dict[str, Any]]:
    rows = reviews.values("author__username").annotate(
        proofread=Count("pk", filter=Q(action=Action.PROOFREAD)),
        verified=Count("pk", filter=Q(action=Action.AGREE)),
        disputed=Count("pk", filter=Q(action=Action.DISPUTE)),
        mean_seconds=Avg("seconds"),
        total_seconds=Sum("seconds"),
    )
    return [{"name": row["author__username"], **row} for row in rows.order_by("author__username")]
