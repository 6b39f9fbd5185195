"""Autosave."""

from collections.abc import Collection

import numpy as np
from django.db import transaction

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.services import check_mask_fits
from cristae.annotation.proofreading.models import Draft
from cristae.annotation.proofreading.services.claims import claims_renew
from cristae.annotation.proofreading.services.locking import lock
from cristae.errors import ConflictError
from cristae.instances import encode_labels
from cristae.platform.accounts.models import User


def draft_save(
    *,
    subject: Subject,
    expert: User,
    labels: np.ndarray,
    base_number: int,
    stamp: str,
    replaces: Collection[str] = (),
    seconds: float = 0,
) -> Draft:
    """Keep unfinished edits, even if the mask has moved on: submitting them is what raises that conflict."""
    check_mask_fits(subject, labels)
    fields = {"data": encode_labels(labels), "base_number": base_number, "stamp": stamp, "seconds": seconds}
    with transaction.atomic():
        lock(subject)
        check_no_other_draft(subject, expert, known_stamps=[stamp, *replaces])
        draft, _ = Draft.objects.update_or_create(subject=subject, expert=expert, defaults=fields)
    claims_renew(expert=expert)
    return draft


def draft_discard(*, subject: Subject, expert: User) -> None:
    Draft.objects.filter(subject=subject, expert=expert).delete()


def check_no_other_draft(subject: Subject, expert: User, *, known_stamps: Collection[str]) -> None:
    stamp = subject.drafts.filter(expert=expert).values_list("stamp", flat=True).first()
    if stamp is not None and stamp not in known_stamps:
        raise ConflictError("You have other unfinished edits of this mask, from another window or computer.")
