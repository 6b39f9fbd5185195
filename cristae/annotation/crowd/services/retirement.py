"""Taking subjects away from the crowd."""

from collections.abc import Collection

from django.db import transaction
from django.utils import timezone

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.models import Crowd
from cristae.annotation.crowd.services.scheduling import crowd_update_soon, subjects_mark_changed
from cristae.annotation.crowd.signals import subjects_retired
from cristae.errors import ConflictError, InputError
from cristae.platform.jobs.models import Job


@transaction.atomic
def subjects_retire(*, batch: Batch, subject_ids: Collection[int] | None = None, early: bool = False) -> int:
    """Stop asking about these subjects, or all, and count those that were open. Masks follow in a job."""
    waiting = batch.subjects.filter(state=Subject.State.OPEN, retired_at=None)
    if subject_ids is not None:
        waiting = waiting.filter(pk__in=subject_ids)
    ids = list(waiting.order_by("pk").select_for_update(no_key=True).values_list("pk", flat=True))
    if ids:
        waiting.update(retired_at=timezone.now(), retired_early=early)
        subjects_mark_changed(project=batch.project, subject_ids=ids)
        subjects_retired.send(Subject, batch=batch, subject_ids=ids)
    return len(ids)


def batch_close(*, batch: Batch) -> Job:
    """Make masks from the answers so far. Subjects without one are set aside, unless one still arrives."""
    if not batch.subjects.filter(annotator_count__gt=0).exists():
        raise ConflictError(f"{batch.name} has no answers yet, so there is nothing to make masks from.")
    subjects_retire(batch=batch)
    return crowd_update_soon(project=batch.project)


@transaction.atomic
def batch_recompute(*, batch: Batch, method: str) -> Job:
    """Learn everyone's skill afresh and merge again. Masks that experts have taken up stay as they are."""
    if method not in Batch.Method.values:
        raise InputError(f"Choose a consensus method: {' or '.join(Batch.Method.values)}.")
    batch.consensus_method = method
    batch.save(update_fields=["consensus_method"])
    Crowd.objects.filter(project=batch.project).update(changes_before_refit=0)
    answered = batch.subjects.filter(annotator_count__gt=0)
    subjects_mark_changed(project=batch.project, subject_ids=answered.values_list("pk", flat=True))
    return crowd_update_soon(project=batch.project)
