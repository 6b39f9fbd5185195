from typing import Any

from cristae.annotation.releases.selectors import CUT_JOB
from cristae.annotation.releases.services import release_cut
from cristae.platform.jobs.registry import job_kind
from cristae.platform.jobs.runner import Run


# Light, as it mostly copies files, and a curator should not wait for it behind hours of training.
@job_kind(CUT_JOB, queue="light")
def cut(run: Run, *, notes: str) -> dict[str, Any]:
    job = run.job
    release = release_cut(project=job.project, by=job.created_by, notes=notes, job=job, progress=run.progress)
    return {"release": release.pk, "version": release.version}
