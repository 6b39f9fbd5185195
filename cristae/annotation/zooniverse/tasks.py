from functools import partial
from typing import Any

from django.db import transaction
from django.dispatch import receiver

from cristae.annotation.batches.models import Batch
from cristae.annotation.crowd.models import Annotator, Source
from cristae.annotation.crowd.signals import annotator_erased, subjects_retired
from cristae.annotation.zooniverse import selectors, services
from cristae.errors import ConflictError, InputError
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.registry import every, job_kind
from cristae.platform.jobs.runner import Run
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, fetched


@job_kind(selectors.SEND_JOB, queue="heavy")
def send(run: Run, batch_id: int) -> dict[str, int]:
    batch = Batch.objects.filter(pk=batch_id).first()
    if batch is None:
        raise InputError("The batch has been deleted.")
    if selectors.send_jobs(batch).filter(status=Job.Status.RUNNING).exclude(pk=run.job.pk).exists():
        raise ConflictError("Another job is sending this batch.")
    return services.batch_deliver(batch=batch, progress=run.progress)


@job_kind(selectors.POLL_JOB, queue="light")
def poll(run: Run) -> dict[str, Any]:
    return services.classifications_poll(project=run.job.project, progress=run.progress)


@job_kind(selectors.IMPORT_JOB, queue="heavy")
def read_export(run: Run, key: str, name: str) -> dict[str, Any]:
    path = fetched(key)
    if not path.exists():
        raise InputError(f"{name} is no longer here. Upload it again; nothing is stored twice.")
    run.when_done(lambda: delete_stored(key))
    return services.export_import(project=run.job.project, path=path, name=name, progress=run.progress)


@job_kind(selectors.RETIRE_JOB, queue="light")
def retire(run: Run) -> dict[str, int]:
    return {"retired": services.retirements_push(project=run.job.project)}


@every(seconds=selectors.POLL_MINUTES * 60)
def poll_open_batches() -> None:
    for project in selectors.projects_awaiting_classifications():
        services.poll_start(project=project, by=None)


@receiver(subjects_retired)
def retire_there_too(batch: Batch, **signal: Any) -> None:
    if batch.channel == Batch.Channel.ZOONIVERSE and selectors.connection_of(batch.project):
        job_start(
            kind=selectors.RETIRE_JOB, title="Retire subjects on Zooniverse", project=batch.project, by=None
        )


@receiver(annotator_erased)
def delete_kept_exports(annotator: Annotator, **signal: Any) -> None:
    """An export is deleted once read, but one whose job failed is kept for a retry, names and all."""
    if annotator.source == Source.ZOONIVERSE:
        stopped = selectors.jobs_of(annotator.project, selectors.IMPORT_JOB).filter(
            status__in=[Job.Status.FAILED, Job.Status.CANCELLED]
        )
        for arguments in stopped.values_list("arguments", flat=True):
            transaction.on_commit(partial(delete_stored, arguments["key"]))
