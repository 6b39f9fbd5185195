"""How far proofreading has come, and what it has cost."""

from collections.abc import Iterable
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from django.db.models import Avg, Count, Q, QuerySet, Sum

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
    subjects = subjects_for_experts(project)
    if batch:
        subjects = subjects.filter(batch=batch)
    counts = dict(subjects.order_by().values_list("state").annotate(Count("pk")))
    return {state.value: counts.get(state, 0) for state in STATES}


def proofreading_progress(project: Project, batch: Batch | None = None) -> Progress:
    states = state_counts(project, batch)
    reviews = Review.objects.filter(subject__project=project, action__in=Review.VERDICTS)
    if batch:
        reviews = reviews.filter(subject__batch=batch)
    fields = "subject_id", "seconds", "correction", "added", "removed"
    proofreads = list(reviews.filter(action=Action.PROOFREAD).order_by("pk").values_list(*fields, named=True))
    # A revised subject counts once, as it was last left.
    final = [row for row in {row.subject_id: row for row in proofreads}.values() if row.correction]
    split = {kind: [row for row in final if row.correction == kind] for kind in _PAPER_SHARES}
    corrected = split[Correction.CORRECTED]
    proofreading = _median(row.seconds for row in proofreads)
    verifications = reviews.filter(action__in=(Action.AGREE, Action.DISPUTE))
    verifying = _median(verifications.values_list("seconds", flat=True))
    return Progress(
        states=states,
        corrections=[
            CorrectionShare(
                correction=kind.value,
                count=len(rows),
                share=len(rows) / len(final) if final else None,
                paper_share=_PAPER_SHARES[kind],
                median_seconds=_median(row.seconds for row in rows),
            )
            for kind, rows in split.items()
        ],
        added_per_corrected=fmean(row.added for row in corrected) if corrected else None,
        removed_per_corrected=fmean(row.removed for row in corrected) if corrected else None,
        median_proofreading_seconds=proofreading,
        median_verifying_seconds=verifying,
        seconds_left=_seconds_left(project, states, proofreading, verifying),
        experts=_by_expert(reviews),
    )


def _median(seconds: Iterable[float | None]) -> float | None:
    known = [time for time in seconds if time is not None]
    return median(known) if known else None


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
