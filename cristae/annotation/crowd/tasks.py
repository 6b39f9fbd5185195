from typing import Any

from django.db.models import Q
from django.db.models.signals import post_save
from django.dispatch import receiver

from cristae.annotation.batches.models import Batch, Subject
from cristae.annotation.crowd.services.scheduling import UPDATE_JOB, crowds_resume, subjects_mark_changed
from cristae.annotation.crowd.services.updating import crowd_update
from cristae.platform.jobs.registry import every, job_kind
from cristae.platform.jobs.runner import Run


@job_kind(UPDATE_JOB, queue="light")
def update_crowd(run: Run) -> dict[str, Any]:
    return {"subjects": crowd_update(job=run.job, progress=run.progress)}


@every(seconds=60)
def resume_crowds() -> None:
    crowds_resume()


@receiver(post_save, sender=Subject)
def follow_experts(instance: Subject, created: bool, update_fields: frozenset[str] | None, **_: Any) -> None:
    """An expert's verdict changes the right answer for whoever outlined the subject or a gold copy of it."""
    if created or (update_fields is not None and "state" not in update_fields):
        return
    answered = Subject.objects.filter(Q(pk=instance.pk) | Q(gold_original=instance), annotator_count__gt=0)
    if ids := list(answered.values_list("pk", flat=True)):
        subjects_mark_changed(project=instance.project, subject_ids=ids)


@receiver(post_save, sender=Batch)
def follow_settings(instance: Batch, created: bool, update_fields: frozenset[str] | None, **_: Any) -> None:
    """Under a lower limit, or with early retirement switched on, some subjects have answers enough."""
    if not created and (update_fields is None or update_fields & {"retirement_limit", "early_retirement"}):
        answered = instance.subjects.filter(state=Subject.State.OPEN, annotator_count__gt=0)
        subjects_mark_changed(project=instance.project, subject_ids=answered.values_list("pk", flat=True))
