import logging
from collections.abc import Iterable
from datetime import timedelta
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import F, QuerySet, TextField, Value
from django.db.models.functions import Concat
from django.utils import timezone

from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project, User
from cristae.platform.celery import app
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.presence import present_by_queue
from cristae.platform.jobs.registry import KINDS, broker_queue, queue_of

RUN_TASK = "cristae.run_job"
SILENCE_BEFORE_RECOVERY = timedelta(seconds=12 * settings.HEARTBEAT_SECONDS)
MAX_INTERRUPTIONS = 3
_INTERRUPTED = "Interrupted; starting again."

logger = logging.getLogger(__name__)


def job_start(
    *, kind: str, title: str, project: Project, by: User | None, page_url: str = "", **arguments: Any
) -> Job:
    """Queue work for when the transaction commits. The same work, if still waiting, is not queued again."""
    if kind not in KINDS:
        raise KeyError(kind)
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
    logger.info("Job queued", extra={"fields": {"queued_job_id": job.pk, "queued_kind": kind}})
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
    silent = Job.objects.filter(seen_at__lt=timezone.now() - SILENCE_BEFORE_RECOVERY)
    jobs_interrupt(
        jobs=silent,
        last_words=f"The worker stopped {MAX_INTERRUPTIONS} times during this job. It may lack memory.",
    )
    # Workers that report in call for jobs when they have room; repeating it here would only fill their queue.
    present = present_by_queue()
    _announce([job for job in silent.filter(status=Job.Status.QUEUED) if not present[queue_of(job.kind)]])


def jobs_interrupt(*, jobs: QuerySet[Job], last_words: str | None) -> None:
    """Queue again those of `jobs` that are running.

    One that was interrupted too often fails with `last_words`. Without them, this time does not count.
    """
    now, running = timezone.now(), jobs.filter(status=Job.Status.RUNNING)
    for job in running.defer("log"):
        row = running.filter(pk=job.pk, attempts=job.attempts)
        if job.cancel_requested:
            row.update(status=Job.Status.CANCELLED, message="Cancelled.", finished_at=now)
        elif last_words and job.interruptions >= MAX_INTERRUPTIONS - 1:
            row.update(status=Job.Status.FAILED, message=last_words, finished_at=now, log=logged(last_words))
        elif row.update(
            status=Job.Status.QUEUED,
            interruptions=F("interruptions") + int(bool(last_words)),
            message=_INTERRUPTED,
            log=logged(_INTERRUPTED),
            seen_at=now,
        ):
            logger.warning("Job interrupted", extra={"fields": {"job_id": job.pk, "job_kind": job.kind}})
            _dispatch_on_commit(job)


def jobs_announce_again(*, queue: str, most: int) -> None:
    """Send another message for the jobs that have waited longest on `queue`."""
    heavy = [name for name, kind in KINDS.items() if kind.queue == "heavy"]
    since = timezone.now() - timedelta(seconds=settings.HEARTBEAT_SECONDS)
    waiting = Job.objects.filter(status=Job.Status.QUEUED, seen_at__lt=since).only("kind").order_by("pk")
    _announce((waiting.filter if queue == "heavy" else waiting.exclude)(kind__in=heavy)[:most])


def logged(line: str) -> Concat:
    """A job's log with one more line, as a value for `update`."""
    entry = f"{timezone.localtime():%Y-%m-%d %H:%M:%S}  {line}\n"
    return Concat("log", Value(entry), output_field=TextField())


def _announce(jobs: Iterable[Job]) -> None:
    for job in jobs:
        Job.objects.filter(pk=job.pk).update(seen_at=timezone.now())
        _dispatch_on_commit(job)


def _dispatch_on_commit(job: Job) -> None:
    queue = broker_queue(queue_of(job.kind))

    def dispatch() -> None:
        try:
            app.send_task(RUN_TASK, args=[job.pk], queue=queue)
        # The row is committed and a worker will call for it, so no fault of a broker may fail the request.
        except Exception as error:
            logger.warning("Job %s waits, as the broker refused its message: %s", job.pk, error)

    transaction.on_commit(dispatch)
