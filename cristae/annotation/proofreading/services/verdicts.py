"""An expert says "this is the mask". What follows depends on the subject's state."""

from collections import Counter
from collections.abc import Collection
from typing import Any

import numpy as np
from django.db import transaction

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.changes import Correction, mask_changes, same_objects
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.masks.services import check_mask_fits, mask_append
from cristae.annotation.proofreading.models import Claim, Queue, Review
from cristae.annotation.proofreading.selectors import subject_queue, subject_verdicts
from cristae.annotation.proofreading.services.claims import claims_renew
from cristae.annotation.proofreading.services.drafts import check_no_other_draft, draft_discard
from cristae.annotation.proofreading.services.locking import lock, move
from cristae.errors import ConflictError, InputError
from cristae.instances.by_class import check_class_labels
from cristae.instances.classes import Classes
from cristae.platform.accounts.models import User

State, Action, Kind = Subject.State, Review.Action, MaskVersion.Kind


def mask_submit(
    *,
    subject: Subject,
    expert: User,
    labels: np.ndarray,
    base_number: int,
    seconds: float | None = None,
    comment: str = "",
    dispute: bool = False,
    stamp: str = "",
    replaces: Collection[str] = (),
) -> Review:
    """Proofread, verify or help to settle a subject, starting from version `base_number` (0 for none).

    A verifier who adds, removes, merges or splits objects opens a dispute, as does one who sets `dispute`.
    `stamp` makes a retry harmless, and `replaces` names the draft that these labels grew from.
    """
    check_mask_fits(subject, labels)
    classes = project_classes(subject.project_id)
    check_class_labels(labels, classes)
    review = Review(subject=subject, author=expert, seconds=seconds, comment=comment.strip(), stamp=stamp)
    with transaction.atomic():
        lock(subject)
        if stamp and (earlier := subject.reviews.filter(author=expert, stamp=stamp).first()):
            return earlier
        latest, queue = _starting_point(subject, expert, base_number)
        check_no_other_draft(subject, expert, known_stamps=[stamp, *replaces])
        if dispute and queue not in (Queue.VERIFY, Queue.SETTLE):
            raise ConflictError("Only another expert's mask that waits for verification can be disputed.")
        if latest and queue == Queue.VERIFY:
            _verify(review, latest, labels, classes, dispute)
        elif latest and queue == Queue.SETTLE:
            _settle(review, latest, labels, classes)
        else:
            _proofread(review, latest, labels, classes)
        draft_discard(subject=subject, expert=expert)
    claims_renew(expert=expert)
    return review


@transaction.atomic
def mask_restore(*, subject: Subject, expert: User, number: int, base_number: int) -> Review:
    """Make an earlier version the newest, to be verified afresh. In a dispute, back that version."""
    lock(subject)
    latest, queue = _starting_point(subject, expert, base_number)
    version = subject.masks.filter(number=number).first()
    if version is None or latest is None:
        raise InputError(f"{subject} has no version {number}.")
    review, classes = Review(subject=subject, author=expert), project_classes(subject.project_id)
    if subject.masks.filter(provenance__renumbered_from__gte=number).exists():
        raise InputError(f"Version {number} was numbered for a single class. Choose a later one.")
    if queue == Queue.SETTLE:
        _settle(review, latest, version.labels, classes)
    else:
        _proofread(review, latest, version.labels, classes, restored_from=number)
    return review


def _starting_point(subject: Subject, expert: User, base_number: int) -> tuple[MaskVersion | None, Queue]:
    latest = mask_latest(subject)
    queue = subject_queue(subject, latest, expert)
    if queue is None:
        raise ConflictError(f"{subject} cannot be changed: it is {subject.get_state_display().lower()}.")
    if base_number != (latest.number if latest else 0):
        who = latest.author.username if latest and latest.author else "Cristae"
        raise ConflictError(f"{who} has saved another version of this mask since you opened it.")
    return latest, queue


def _proofread(
    review: Review, latest: MaskVersion | None, labels: np.ndarray, classes: Classes, **provenance: Any
) -> None:
    subject = review.subject
    if latest and subject.state != State.PROOFREADING and same_objects(latest.labels, labels, classes):
        # Looking again and changing nothing must not undo a verification.
        _record(review, Action.BACK, latest)
        return
    start = subject.masks.filter(kind__in=MaskVersion.AUTOMATIC).order_by("-number").first()
    if start:
        changes = mask_changes(start.labels, labels, classes)
        review.correction = changes.correction
        review.added, review.removed = len(changes.added), len(changes.removed)
    version = _append(review, latest, labels, Kind.EDIT, experts=1, **provenance)
    _record(review, Action.PROOFREAD, version)
    _advance(subject, State.VERIFYING if subject.project.experts_to_verify > 1 else State.VERIFIED)


def _verify(review: Review, latest: MaskVersion, labels: np.ndarray, classes: Classes, dispute: bool) -> None:
    correction = mask_changes(latest.labels, labels, classes).correction
    if not dispute and correction != Correction.CORRECTED:
        experts = len({review.author_id, latest.author_id} - {None})
        _record(review, Action.AGREE, _append(review, latest, labels, Kind.VERIFICATION, experts=experts))
        _advance(review.subject, State.VERIFIED)
        return
    untouched = correction == Correction.UNTOUCHED
    if untouched and not review.comment:
        raise InputError("Say what is wrong with the mask, or correct it.")
    _record(
        review, Action.DISPUTE, None if untouched else _append(review, latest, labels, Kind.EDIT, experts=1)
    )
    _advance(review.subject, State.DISPUTED)


def _settle(review: Review, latest: MaskVersion, labels: np.ndarray, classes: Classes) -> None:
    """It is settled once the project's number of experts have spoken, and most of that number agree."""
    subject = review.subject
    on_offer = [latest, *filter(None, subject_verdicts(subject).values())]
    backed = next((one for one in on_offer if same_objects(one.labels, labels, classes)), None)
    if backed:
        _record(review, Action.BACK, backed)
    else:
        backed = latest = _append(review, latest, labels, Kind.EDIT, experts=1)
        _record(review, Action.PROPOSE, backed)

    verdicts = subject_verdicts(subject)
    backers = Counter(filter(None, verdicts.values()))
    needed = subject.project.experts_to_settle
    winner = max(backers, key=lambda version: (backers[version], version == backed))
    if len(verdicts) >= needed and backers[winner] > needed / 2:
        provenance = {"experts": len(verdicts), "settled_on": winner.number}
        _append(review, latest, winner.labels, Kind.VERIFICATION, **provenance)
        _advance(subject, State.VERIFIED)


def _append(
    review: Review, latest: MaskVersion | None, labels: np.ndarray, kind: MaskVersion.Kind, **provenance: Any
) -> MaskVersion:
    return mask_append(
        subject=review.subject,
        labels=labels,
        kind=kind,
        base_number=latest.number if latest else 0,
        author=review.author,
        provenance=provenance,
    )


def _record(review: Review, action: Review.Action, mask: MaskVersion | None) -> None:
    review.action, review.mask = action, mask
    review.save()


def _advance(subject: Subject, state: Subject.State) -> None:
    if state != subject.state:
        Claim.objects.filter(subject=subject).delete()
        subject.skips.all().delete()
        move(subject, state)
