"""Bringing subjects to the experts without a crowd, and setting them aside."""

import itertools
import random
from typing import Any

import numpy as np
from django.db import IntegrityError, transaction
from django.db.models import Exists, OuterRef

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.services import mask_append
from cristae.annotation.proofreading.models import Claim, Queue, Review
from cristae.annotation.proofreading.services.claims import LARGEST_CHUNK, chunk_claim
from cristae.annotation.proofreading.services.locking import lock, move
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Dataset, Patch

State = Subject.State


def gold_start(
    *, project: Project, expert: User, count: int, dataset: Dataset | None = None
) -> list[Subject]:
    """Give an expert unused patches to outline from nothing, spread evenly over the datasets."""
    if not 1 <= count <= LARGEST_CHUNK:
        raise InputError(f"Draw from 1 to {LARGEST_CHUNK} gold subjects at a time.")
    patches = _unused_patches(project, dataset, count)
    if not patches:
        raise InputError("There is no unused patch to draw gold on. Benchmark datasets cannot supply gold.")
    fields = {"origin": Subject.Origin.EXPERT, "state": State.PROOFREADING, "is_gold": True}
    with transaction.atomic():
        Subject.objects.bulk_create(
            [Subject(project=project, patch_id=patch, created_by=expert, **fields) for patch in patches],
            ignore_conflicts=True,
        )
        return chunk_claim(project=project, expert=expert, queue=Queue.GOLD)


def _unused_patches(project: Project, only: Dataset | None, count: int) -> list[int]:
    datasets = Dataset.objects.filter(project=project, is_benchmark=False, related_benchmark=None)
    unused = Patch.objects.filter(
        ~Exists(Subject.objects.filter(patch=OuterRef("pk"))), status=Patch.Status.KEPT
    )
    supplying = datasets.filter(
        Exists(unused.filter(dataset=OuterRef("pk"))), **{"pk": only.pk} if only else {}
    )
    ids = list(supplying.values_list("pk", flat=True))
    offers = [
        unused.filter(dataset=dataset).order_by("?").values_list("pk", flat=True)[:count]
        for dataset in random.sample(ids, min(count, len(ids)))
    ]
    return [patch for turn in itertools.zip_longest(*offers) for patch in turn if patch][:count]


@transaction.atomic
def subject_from_prediction(
    *,
    patch: Patch,
    labels: np.ndarray,
    provenance: dict[str, Any],
    by: User | None = None,
    probabilities: dict[int, float] | None = None,
    doubt: float | None = None,
) -> Subject:
    """Queue a model's labels of an unused patch for proofreading. `probabilities` are by label."""
    try:
        subject = Subject.objects.create(
            project=patch.dataset.project,
            patch=patch,
            origin=Subject.Origin.PREDICTION,
            state=State.PROOFREADING,
            doubt=doubt,
            created_by=by,
        )
    except IntegrityError:
        raise ConflictError(f"{patch} is already being labelled.") from None
    mask_append(
        subject=subject,
        labels=labels,
        kind=MaskVersion.Kind.PREDICTION,
        base_number=0,
        object_details={str(label): {"probability": float(p)} for label, p in (probabilities or {}).items()},
        provenance=provenance,
    )
    return subject


@transaction.atomic
def subject_exclude(*, subject: Subject, by: User, reason: str) -> None:
    if not reason.strip():
        raise InputError("Give a reason for excluding it.")
    lock(subject)
    if subject.state in (State.OPEN, State.CLOSED):
        raise ConflictError(f"{subject} has not come to the experts.")
    if subject.state != State.EXCLUDED:
        Review.objects.create(
            subject=subject, author=by, action=Review.Action.EXCLUDE, comment=reason.strip()
        )
        Claim.objects.filter(subject=subject).delete()
        move(subject, State.EXCLUDED)


@transaction.atomic
def subject_reopen(*, subject: Subject, by: User) -> None:
    """Send an excluded subject back to be proofread, with its masks."""
    lock(subject)
    if subject.state != State.EXCLUDED:
        raise ConflictError(f"{subject} is not excluded.")
    Review.objects.create(subject=subject, author=by, action=Review.Action.REOPEN)
    subject.skips.all().delete()
    move(subject, State.PROOFREADING)


@transaction.atomic
def subject_question(*, subject: Subject, by: User, comment: str) -> None:
    """Ask the experts to look at a mask again. A verified one goes back to be proofread."""
    lock(subject)
    if subject.state not in (State.PROOFREADING, State.VERIFYING, State.DISPUTED, State.VERIFIED):
        raise ConflictError(f"{subject} cannot be proofread: it is {subject.get_state_display().lower()}.")
    if subject.state == State.VERIFIED:
        Review.objects.create(subject=subject, author=by, action=Review.Action.REOPEN)
        subject.skips.all().delete()
        move(subject, State.PROOFREADING)
    subject_comment(subject=subject, by=by, comment=comment)


def subject_comment(*, subject: Subject, by: User, comment: str) -> Review:
    if not comment.strip():
        raise InputError("The comment is empty.")
    return Review.objects.create(
        subject=subject, author=by, action=Review.Action.COMMENT, comment=comment.strip()
    )


def subject_mark_gold(*, subject: Subject, is_gold: bool) -> None:
    if is_gold and subject.patch.dataset.is_held_out:
        raise InputError("Gold is mixed into batches, which a benchmark dataset may not enter.")
    subject.is_gold = is_gold
    subject.save(update_fields=["is_gold"])
