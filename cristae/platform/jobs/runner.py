"""Running one job: claiming its row, reporting on it, and recording how it ended."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from django.conf import settings
from django.db import Error, connection
from django.db.models import F
from django.utils import timezone

from cristae.errors import ConflictError, describe_os_error, full_disk_behind
from cristae.platform.core.outages import DATABASE_AWAY, database_outage
from cristae.platform.core.refusals import as_refusal
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.registry import KINDS
from cristae.platform.jobs.services import MAX_INTERRUPTIONS, jobs_interrupt, logged
from cristae.platform.logs import log_context
from cristae.progress import Progress, silent

_PROGRESS_SECONDS = 0.5
_SECONDS_TO_OUTLAST_AN_OUTAGE = 3600

logger = logging.getLogger(__name__)
_under_way: set["Run"] = set()


class JobStopped(BaseException):
    """Raised by `Run.progress` to unwind a cancelled job. `except Exception` cannot swallow it."""


class Run:
    """What a job's function reports through. Inside a transaction, reports show only once it commits."""

    def __init__(self, job: Job, watcher: Progress = silent) -> None:
        self.job = job
        self._watcher = watcher
        self._tidying: list[Callable[[], object]] = []
        self._reported_at = float("-inf")
        # Matching on the attempt shuts out a run that was given up for dead and has been replaced.
        self._row = Job.objects.filter(pk=job.pk, attempts=job.attempts, status=Job.Status.RUNNING)

    def progress(self, fraction: float, message: str) -> None:
        self._watcher(fraction, message)
        if time.monotonic() - self._reported_at < _PROGRESS_SECONDS:
            return
        self._reported_at = time.monotonic()
        wanted = self._row.filter(cancel_requested=False)
        share = min(max(fraction, 0), 1)
        with _despite_outage():
            if not wanted.update(progress=share, message=_storable(message), seen_at=timezone.now()):
                raise JobStopped

    def log(self, line: str) -> None:
        with _despite_outage():
            self._row.update(log=logged(_storable(line)))

    def when_done(self, tidy: Callable[[], object]) -> None:
        """Call `tidy` once the job is recorded as done. Until then, another run may need its input."""
        self._tidying.append(tidy)

    def _finish(self, status: Job.Status, message: str, **fields: Any) -> None:
        message = _storable(message)
        fields |= {"status": status, "message": message, "log": logged(message or "Done.")}
        _insist(lambda: self._row.update(finished_at=timezone.now(), **fields))
        seconds = round((timezone.now() - (self.job.started_at or timezone.now())).total_seconds(), 2)
        level = logging.WARNING if status == Job.Status.FAILED else logging.INFO
        logger.log(
            level, "Job %s%s", status, message and f": {message}", extra={"fields": {"seconds": seconds}}
        )

    @contextmanager
    def _heartbeat(self) -> Iterator[None]:
        finished = threading.Event()

        def beat() -> None:
            while not finished.wait(settings.HEARTBEAT_SECONDS):
                with suppress(Error):
                    self._row.update(seen_at=timezone.now())
                connection.close()

        threading.Thread(target=beat, daemon=True).start()
        _under_way.add(self)
        try:
            yield
        finally:
            _under_way.discard(self)
            finished.set()


def job_run(job_id: int, watcher: Progress = silent) -> Exception | None:
    """Run a waiting job here and now; do nothing for any other. Returns the exception of a bug, if any."""
    now = timezone.now()
    waiting = Job.objects.filter(pk=job_id, status=Job.Status.QUEUED)
    job = waiting.first()
    if job is None:
        return None
    started = {"status": Job.Status.RUNNING, "started_at": now, "seen_at": now, "log": logged("Started.")}
    if not waiting.filter(attempts=job.attempts).update(attempts=F("attempts") + 1, **started):
        return None
    job.status, job.started_at, job.attempts = Job.Status.RUNNING, now, job.attempts + 1
    run = Run(job, watcher)
    with log_context(job_id=job_id, job_kind=job.kind), run._heartbeat():
        logger.info("Job started", extra={"fields": {"attempt": job.attempts}})
        try:
            if job.kind not in KINDS:
                raise ConflictError("This worker's version of Cristae does not have this kind of job.")
            result = KINDS[job.kind].function(run, **job.arguments)
            run._finish(Job.Status.DONE, "", progress=1, result=result or {})
            for tidy in run._tidying:
                tidy()
        except JobStopped:
            run._finish(Job.Status.CANCELLED, "Cancelled.")
        except Exception as error:
            return _fail(run, error)
    return None


def jobs_hand_back() -> None:
    """Queue again what this process is running, as it is about to leave. That is not held against them."""
    for run in list(_under_way):
        jobs_interrupt(jobs=run._row, last_words=None)


def jobs_run_waiting(watcher: Progress = silent) -> list[Job]:
    """Run every waiting job, and those that they queue, without a worker. A bug in one is raised."""
    finished = []
    while job := Job.objects.filter(status=Job.Status.QUEUED).order_by("pk").first():
        if bug := job_run(job.pk, watcher):
            raise bug
        job.refresh_from_db()
        finished.append(job)
    return finished


def _fail(run: Run, error: Exception) -> Exception | None:
    if database_outage(error) == DATABASE_AWAY:
        logger.warning("The job lost the database: %s", error)
        last_words = f"The database stopped answering {MAX_INTERRUPTIONS} times during this job."
        _insist(lambda: jobs_interrupt(jobs=run._row, last_words=last_words))
    elif cause := _expected_cause(error):
        run._finish(Job.Status.FAILED, cause)
    else:
        logger.error("Job %s (%s) failed", run.job.pk, run.job.kind, exc_info=error)
        run._finish(
            Job.Status.FAILED, f"An unexpected {type(error).__name__}; the server's log has the details."
        )
        return error
    return None


def _expected_cause(error: Exception) -> str | None:
    if refusal := as_refusal(error):
        return refusal[1]
    if isinstance(error, OSError):
        return describe_os_error(error)
    if outage := database_outage(error):
        return outage
    if full_disk := full_disk_behind(error):
        return describe_os_error(full_disk)
    # torch has an exception of its own for a GPU, and the platform may not import it.
    is_out_of_memory = isinstance(error, MemoryError) or type(error).__name__ == "OutOfMemoryError"
    return "The worker ran out of memory." if is_out_of_memory else None


@contextmanager
def _despite_outage() -> Iterator[None]:
    """Skip a write that the database cannot take now: hours of training outweigh a line of progress."""
    try:
        yield
    except Error as error:
        if connection.in_atomic_block or not database_outage(error):
            raise
        connection.close()


def _insist(write: Callable[[], object]) -> None:
    """Repeat a write until the database takes it, so that how a job ended is not lost with an outage."""
    deadline, pause = time.monotonic() + _SECONDS_TO_OUTLAST_AN_OUTAGE, 0.0
    while time.monotonic() < deadline:
        time.sleep(pause)
        with _despite_outage():
            write()
            return
        pause = settings.HEARTBEAT_SECONDS / 2


def _storable(text: str) -> str:
    """Messages quote file names, which may hold what a database refuses as text."""
    return text.replace("\0", "").encode(errors="replace").decode()
