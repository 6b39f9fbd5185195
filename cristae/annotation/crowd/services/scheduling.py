"""Keeping one job, and only one, at work on a project's changes."""

from collections.abc import Iterable
from datetime import timedelta

from django.db import connection, transaction
from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from cristae.annotation.crowd.models import Change, Crowd
from cristae.platform.accounts.models import Project
from cristae.platform.core.compiled import compiled
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start

UPDATE_JOB = "crowd.update"
_PAUSE_AFTER_FAILURE = timedelta(minutes=1)


def update_jobs(project: Project) -> QuerySet[Job]:
    return Job.objects.filter(project=project, kind=UPDATE_JOB)


def subjects_mark_changed(*, project: Project, subject_ids: Iterable[int]) -> None:
    if Change.objects.bulk_create(Change(project=project, subject_id=pk) for pk in subject_ids):
        crowd_update_soon(project=project)


def crowd_update_soon(*, project: Project) -> Job:
    """The job that will see the changes made so far. While answers pour in, this writes nothing."""
    if connection.in_atomic_block:
        # A job that is running now may finish before our changes become visible to it.
        transaction.on_commit(lambda: crowd_update_soon(project=project))
    for job in _jobs_that_will_look(project=project.pk):
        # Within a transaction, `job_start` holds a waiting job back until our changes are visible.
        if job.status == Job.Status.RUNNING or not connection.in_atomic_block:
            return job
    just_failed = update_jobs(project).filter(
        status=Job.Status.FAILED, finished_at__gt=timezone.now() - _PAUSE_AFTER_FAILURE
    )
    return just_failed.last() or job_start(
        kind=UPDATE_JOB, title="Update consensus and scores", project=project, by=None
    )


@compiled
def _jobs_that_will_look(*, project: int) -> QuerySet[Job]:
    at_work = Q(Exists(Crowd.objects.filter(updating_job=OuterRef("pk"))), status=Job.Status.RUNNING)
    jobs = Job.objects.filter(project=project, kind=UPDATE_JOB)
    return jobs.filter(at_work | Q(status=Job.Status.QUEUED, attempts=0)).order_by("pk")


def crowds_resume() -> None:
    """Pick up changes that a crash, a failure or a cancelled job left behind."""
    for project in Project.objects.filter(pk__in=Change.objects.values("project")):
        crowd_update_soon(project=project)
