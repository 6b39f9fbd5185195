import logging
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone
from kombu.exceptions import OperationalError

from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project, User
from cristae.platform.celery import app
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.registry import KINDS

RUN_TASK = "cristae.run_job"
SILENCE_BEFORE_RECOVERY = timedelta(seconds=60)
MAX_INTERRUPTIONS = 3

logger = logging.getLogger(__name__)


def job_start(
    *, kind: str, title: str, project: Project, by: User | None, page_url: str = "", **arguments: Any
) -> Job:
    """Queue work for when the transaction commits. The same work, if still waiting, is not queued again."""
    waiting = Job.objects.filter(project=project, kind=kind, status=Job.Status.QUEUED, attempts=0)
    # The lock keeps a worker from starting that job before our own changes are visible to it.
    with transaction.atomic():
        for job in waiting.select_for_update():
            if job.arguments == arguments:
                return job
        job = Job.objects.create(
            kind=kind,
            title=title[:300],
            project=project,
            created_by=by,
            page_url=page_url,
            arguments=arguments,
        )
        _dispatch_on_commit(job)
    return job


def job_cancel(*, job: Job) -> Job:
    """Stop a waiting job now, and a running one when it next reports progress."""
    rows = Job.objects.filter(pk=job.pk)
    rows.filter(status=Job.Status.QUEUED).update(
        status=Job.Status.CANCELLED, message="Cancelled.", finished_at=timezone.now()
    )
    rows.filter(status=Job.Status.RUNNING).update(cancel_requested=True)
    return rows.get()


def job_retry(*, job: Job) -> Job:
    stopped = Job.objects.filter(pk=job.pk, status__in=[Job.Status.FAILED, Job.Status.CANCELLED])
    fresh = {"message": "", "progress": 0, "interruptions": 0, "cancel_requested": False, "finished_at": None}
    if not stopped.update(status=Job.Status.QUEUED, seen_at=timezone.now(), **fresh):
        raise ConflictError("Only a job that failed or was cancelled can be tried again.")
    job.refresh_from_db()
    _dispatch_on_commit(job)
    return job


def jobs_recover() -> None:
    """Queue again the jobs whose worker died or whose message was lost."""
    now = timezone.now()
    silent = Job.objects.filter(seen_at__lt=now - SILENCE_BEFORE_RECOVERY)
    abandoned = silent.filter(status=Job.Status.RUNNING)
    abandoned.filter(cancel_requested=True).update(
        status=Job.Status.CANCELLED, message="Cancelled.", finished_at=now
    )
    abandoned.filter(interruptions__gte=MAX_INTERRUPTIONS - 1).update(
        status=Job.Status.FAILED,
        message=f"The worker stopped {MAX_INTERRUPTIONS} times during this job. It may lack memory.",
        finished_at=now,
    )
    abandoned.update(
        status=Job.Status.QUEUED, interruptions=F("interruptions") + 1, message="Interrupted; starting again."
    )
    for job in silent.filter(status=Job.Status.QUEUED):
        Job.objects.filter(pk=job.pk).update(seen_at=now)
        _dispatch_on_commit(job)


def _dispatch_on_commit(job: Job) -> None:
    queue = KINDS[job.kind].queue

    def dispatch() -> None:
        try:
            app.send_task(RUN_TASK, args=[job.pk], queue=queue)
        except (OperationalError, OSError) as error:
            logger.warning("Job %s waits for recovery, as the broker refused it: %s", job.pk, error)

    transaction.on_commit(dispatch)
