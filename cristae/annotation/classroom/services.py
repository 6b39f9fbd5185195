from collections.abc import Sequence
from datetime import timedelta
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np
from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from cristae.annotation.batches.frames import subject_shown_shape
from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.classes.selectors import batch_classes
from cristae.annotation.classroom import selectors
from cristae.annotation.classroom.models import Assignment
from cristae.annotation.crowd.models import Annotator, Source
from cristae.annotation.crowd.services import Received
from cristae.annotation.crowd.services.annotators import annotator_of_member
from cristae.annotation.crowd.services.recording import classifications_store
from cristae.annotation.crowd.services.scheduling import crowd_update_soon
from cristae.consensus import Answer
from cristae.errors import InputError
from cristae.limits import MAX_OUTLINE_VERTICES, MAX_OUTLINES_PER_CLASSIFICATION
from cristae.platform.accounts.access import Member
from cristae.platform.core.compiled import compiled, compiled_create, compiled_update

HOLD = timedelta(minutes=20)
_FARTHEST_POINT = 1e6


def assignment_next(*, member: Member) -> Assignment | None:
    """The subject that this person has in hand, else a new one, else None. Asking again changes nothing."""
    annotator = annotator_of_member(member=member)
    if (current := _in_hand(annotator)) and _resume(current):
        return current
    return assignment_new(annotator=annotator)


def assignment_new(*, annotator: Annotator) -> Assignment | None:
    """As `assignment_next`, for someone who has just put down the subject that they had in hand."""
    try:
        batches = selectors.batches_on_offer(project=annotator.project_id)
        return next(filter(None, (_take_from(batch, annotator) for batch in batches)), None)
    except IntegrityError:
        # The same person asked twice at once, and the other request won.
        return _in_hand(annotator)


def assignment_answer(
    *, assignment: Assignment, outlines: Sequence[Any], confidence: int, outline_classes: Sequence[int] = ()
) -> None:
    """Record outlines, each a list of x, y in the image as shown. Sending again changes nothing."""
    now, subject = timezone.now(), assignment.subject
    seconds = (now - assignment.started_at).total_seconds()
    answer = Answer(
        classification_id=str(assignment.pk),
        subject_id=str(subject.pk),
        annotator=assignment.annotator.key,
        outlines=_checked(outlines),
        confidence=confidence,
        created_at=now,
        seconds=seconds if seconds < HOLD.total_seconds() else None,
        shown_shape=subject_shown_shape(subject),
        outline_classes=_checked_classes(outline_classes, len(outlines), subject),
    )
    as_sent = {"outlines": outlines, "confidence": confidence}
    as_sent |= {"outline_classes": list(outline_classes)} if answer.outline_classes else {}
    received = Received(subject.pk, answer, annotations=[as_sent])
    # Together, so that the place is never seen as both held and filled, or as neither.
    with transaction.atomic():
        classifications_store(project=subject.project, source=Source.CLASSROOM, received=[received])
        assignment_release(assignment=assignment)
    crowd_update_soon(project=subject.project)


def assignment_release(*, assignment: Assignment) -> None:
    """Give up the place. This person is not given the subject again."""
    _release(pk=assignment.pk)


@compiled_update
def _release(*, pk: int) -> tuple[QuerySet, dict[str, Any]]:
    return Assignment.objects.filter(pk=pk), {"held_until": None}


def _in_hand(annotator: Annotator) -> Assignment | None:
    return next(iter(selectors.assignments_in_hand(annotator=annotator.pk)), None)


def _take_from(batch: Batch, annotator: Annotator) -> Assignment | None:
    for choices, may_share in selectors.choices_for(annotator, batch):
        # A choice fails when someone else took it meanwhile, so look again while there are new ones.
        tried: set[int] = set()
        while True:
            with transaction.atomic():
                if (subject_id := next((pk for pk in choices if pk not in tried), None)) is None:
                    break
                if subject := _locked_if_free(subject_id, annotator.pk, may_share=may_share):
                    held = {"patch_id": subject.patch_id, "held_until": timezone.now() + HOLD}
                    compiled_create([assignment := Assignment(annotator=annotator, subject=subject, **held)])
                    return assignment
            tried.add(subject_id)
    return None


def _resume(assignment: Assignment) -> bool:
    now = timezone.now()
    row = Assignment.objects.filter(pk=assignment.pk, held_until__isnull=False)
    if row.filter(held_until__gt=now).update(held_until=now + HOLD):
        return True
    with transaction.atomic():
        if _locked_if_free(assignment.subject_id, assignment.annotator_id, may_share=True):
            return bool(row.update(held_until=now + HOLD, started_at=now))
        row.update(held_until=None)
        return False


@compiled
def _locked(*, pk: int) -> QuerySet[Subject]:
    locked = Subject.objects.select_for_update(of=["self"], no_key=True).filter(pk=pk)
    return locked.select_related("batch", "patch__dataset").defer(*selectors.BULKY_FIELDS)


def _locked_if_free(subject_id: int, annotator_id: int, *, may_share: bool) -> Subject | None:
    subject = next(iter(_locked(pk=subject_id)), None)
    if not subject or subject.retired_at or subject.state != Subject.State.OPEN or subject.batch is None:
        return None
    held_by = selectors.holders_of(subject=subject_id, now=timezone.now())
    holders = len(set(held_by) - {annotator_id})
    has_room = subject.annotator_count + holders < subject.batch.retirement_limit
    return subject if has_room and (may_share or not holders) else None


def _checked_classes(indices: Sequence[int], outline_count: int, subject: Subject) -> tuple[int, ...]:
    if indices and len(indices) != outline_count:
        raise InputError(f"Give a class for each of the {outline_count} outlines, not {len(indices)}.")
    if not any(indices) or subject.batch is None:
        return ()
    if max(indices) >= (count := len(batch_classes(subject.batch))):
        raise InputError(
            f"This image's classes are numbered 0 to {count - 1}, so there is no {max(indices)}."
        )
    return tuple(indices)


def _checked(outlines: Sequence[Any]) -> tuple[np.ndarray, ...]:
    if len(outlines) > MAX_OUTLINES_PER_CLASSIFICATION:
        raise InputError(f"An answer can have at most {MAX_OUTLINES_PER_CLASSIFICATION:,} outlines.")
    checked = []
    for number, outline in enumerate(outlines, start=1):
        try:
            # One long string among the numbers would make every element as wide as itself.
            is_numeric = all(issubclass(kind, Real) for kind in set(map(type, chain.from_iterable(outline))))
            points = np.array(outline if is_numeric else [])
        except (TypeError, ValueError):
            points = np.zeros(0)
        is_polygon = points.dtype.kind in "if" and points.ndim == 2 and points.shape[1] == 2
        if not is_polygon or not 3 <= len(points) <= MAX_OUTLINE_VERTICES:
            raise InputError(
                f"Outline {number} must be a list of 3 to {MAX_OUTLINE_VERTICES:,} points, each x, y."
            )
        if not (np.abs(points) < _FARTHEST_POINT).all():
            raise InputError(f"Outline {number} has a point that is nowhere near the image.")
        checked.append(points.astype(np.float32))
    return tuple(checked)
