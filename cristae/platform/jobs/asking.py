"""Work that a request waits for: too brief to be listed as a job, but only a worker can do it."""

import time
import uuid
from typing import Any

from cristae.errors import ConflictError
from cristae.platform.accounts.models import Project, User
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start

_LOOK_EVERY_SECONDS = 0.015


def job_ask(
    *, kind: str, title: str, project: Project, by: User, patience_seconds: float, **arguments: Any
) -> dict[str, Any]:
    """Run a light job and return its result. Call it outside transactions, where a worker can see the row.

    The job's function also takes `question`, which keeps two equal questions from sharing one row.
    """
    job = job_start(kind=kind, title=title, project=project, by=by, question=uuid.uuid4().hex, **arguments)
    row, started = Job.objects.filter(pk=job.pk), time.monotonic()
    ended = row.exclude(status__in=[Job.Status.QUEUED, Job.Status.RUNNING])
    try:
        while not (outcome := ended.values_list("status", "message", "result").first()):
            waited = time.monotonic() - started
            if waited > patience_seconds:
                raise ConflictError("No worker answered in time. Try again, or ask your admin if one runs.")
            time.sleep(max(_LOOK_EVERY_SECONDS, waited / 20))
    finally:
        row.delete()
    status, message, result = outcome
    if status != Job.Status.DONE:
        raise ConflictError(message)
    return result
