"""Running one job: claiming its row, reporting on it, and recording how it ended."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.db import DatabaseError, connection
from django.db.models import F, TextField, Value
from django.db.models.functions import Concat
from django.utils import timezone

from cristae.errors import describe_os_error
from cristae.platform.core.refusals import as_refusal
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.registry import KINDS
from cristae.progress import Progress, silent

_HEARTBEAT_SECONDS = 10
_PROGRESS_SECONDS = 0.5

logger = logging.getLogger(__name__)


class JobStopped(BaseException):
    """Raised by `Run.progress` to unwind a cancelled job. `except Exception` cannot swallow it."""


class Run:
    """What a job's function reports through. Inside a transaction, reports show only once it commits."""

    def __init__(self, job: Job, watcher: Progress = silent) -> None:
        self.job = job
        self._watcher = watcher
        self._reported_at = float("-inf")
        # Matching on the attempt shuts out a run that was given up for dead and has been replaced.
        self._row = Job.objects.filter(pk=job.pk, attempts=job.attempts, status=Job.Status.RUNNING)

    def progress(self, fraction: float, message: str) -> None:
        self._watcher(fraction, message)
        if time.monotonic() - self._reported_at < _PROGRESS_SECONDS:
            return
        self._reported_at = time.monotonic()
        wanted = self._row.filter(cancel_requested=False)
        if not wanted.update(progress=min(max(fraction, 0), 1), message=message, seen_at=timezone.now()):
            raise JobStopped

    def log(self, line: str) -> None:
        entry = f"{timezone.localtime():%Y-%m-%d %H:%M:%S}  {line}\n"
        self._row.update(log=Concat("log", Value(entry), output_field=TextField()))

    def _finish(self, status: Job.Status, message: str, **fields: Any) -> None:
        self.log(message or "Done.")
        self._row.update(status=status, message=message, finished_at=timezone.now(), **fields)

    @contextmanager
    def _heartbeat(self) -> Iterator[None]:
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(_HEARTBEAT_SECONDS):
                with suppress(DatabaseError):
                    self._row.update(seen_at=timezone.now())
                connection.close()

        threading.Thread(target=beat, daemon=True).start()
        try:
            yield
        finally:
            finished.set()


def job_run(job_id: int, watcher: Progress = silent) -> Exception | None:
    """Run a waiting job here and now; do nothing for any other. Returns the exception of a bug, if any."""
    now = timezone.now()
    waiting = Job.objects.filter(pk=job_id, status=Job.Status.QUEUED)
    if not waiting.update(status=Job.Status.RUNNING, attempts=F("attempts") + 1, started_at=now, seen_at=now):
        return None
    run = Run(Job.objects.get(pk=job_id), watcher)
    run.log("Started.")
    try:
        with run._heartbeat():
            result = KINDS[run.job.kind].function(run, **run.job.arguments)
        run._finish(Job.Status.DONE, "", progress=1, result=result or {})
    except JobStopped:
        run._finish(Job.Status.CANCELLED, "Cancelled.")
    except Exception as error:
        if cause := _expected_cause(error):
            run._finish(Job.Status.FAILED, cause)
            return None
        logger.exception("Job %s (%s) failed", job_id, run.job.kind)
        run._finish(
            Job.Status.FAILED, f"An unexpected {type(error).__name__}; the server's log has the details."
        )
        return error
    return None


def jobs_run_waiting(watcher: Progress = silent) -> list[Job]:
    """Run every waiting job, and those that they queue, without a worker. A bug in one is raised."""
    finished = []
    while job := Job.objects.filter(status=Job.Status.QUEUED).order_by("pk").first():
        if bug := job_run(job.pk, watcher):
            raise bug
        job.refresh_from_db()
        finished.append(job)
    return finished


def _expected_cause(error: Exception) -> str | None:
    if refusal := as_refusal(error):
        return refusal[1]
    if isinstance(error, OSError):
        return describe_os_error(error)
    return "The worker ran out of memory." if isinstance(error, MemoryError) else None
