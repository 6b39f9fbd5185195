"""Writing a consensus to its subject, without ever disturbing an expert."""

from typing import Any

import numpy as np
from django.db import transaction

from cristae.annotation.batches.models import Subject
from cristae.annotation.crowd.cases import Case, Result, whole_candidates
from cristae.annotation.masks.models import Candidate, MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.masks.services import candidates_replace, mask_append
from cristae.annotation.proofreading.selectors import in_experts_hands

# Every refit moves probabilities a little, which alone is not worth a version in the history.
_NOTABLE_PROBABILITY_CHANGE = 0.05


def consensus_store(*, case: Case, result: Result) -> None:
    labels = result.labels
    details = {
        str(found.label): {"probability": round(found.probability, 3), "votes": found.votes}
        for found in result.objects
    }
    provenance = {"method": case.batch.consensus_method, "annotators": result.annotators}
    with transaction.atomic():
        subject = Subject.objects.select_for_update(no_key=True).get(pk=case.subject.pk)
        subject.patch = case.subject.patch
        latest = mask_latest(subject)
        if not _belongs_to_crowd(subject, latest):
            return
        if latest is None or not _says_the_same(latest, labels, details, provenance):
            mask_append(
                subject=subject,
                labels=labels,
                kind=MaskVersion.Kind.CONSENSUS,
                base_number=latest.number if latest else 0,
                object_details=details,
                provenance=provenance,
            )
        candidates_replace(
            subject=subject, source=Candidate.Source.CROWD, candidates=whole_candidates(result)
        )
        Subject.objects.filter(pk=subject.pk).update(
            state=Subject.State.PROOFREADING, strength=result.strength, doubt=result.doubt
        )


def _belongs_to_crowd(subject: Subject, latest: MaskVersion | None) -> bool:
    if latest is None:
        return subject.state in (Subject.State.OPEN, Subject.State.EXCLUDED)
    return (
        subject.state == Subject.State.PROOFREADING
        and not subject.masks.exclude(kind__in=MaskVersion.AUTOMATIC).exists()
        and not Subject.objects.filter(in_experts_hands(), pk=subject.pk).exists()
    )


def _says_the_same(
    mask: MaskVersion, labels: np.ndarray, details: dict[str, Any], provenance: dict[str, Any]
) -> bool:
    return (
        mask.provenance == provenance
        and np.array_equal(mask.labels, labels)
        and all(
            abs(mask.object_details[label]["probability"] - detail["probability"])
            < _NOTABLE_PROBABILITY_CHANGE
            for label, detail in details.items()
        )
    )
