"""The life of a source: pointed at or uploaded, inspected, handed to an import, and cleared away."""

from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from django.db import transaction
from django.urls import reverse
from django.utils import timezone

from cristae.errors import ConflictError, InputError
from cristae.imaging import encode_jpeg, inspect_source
from cristae.imaging.cem import is_cem_folder
from cristae.imaging.formats.folder import visible_children
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets import locations
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.source_files import errors_naming, source_address, without_server_paths
from cristae.platform.datasets.uploads import upload_check_complete
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import Run
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, new_key

INSPECT_JOB = "datasets.inspect"
ABANDONED_AFTER = timedelta(days=7)


def source_locate(*, project: Project, by: User, location: str, labels_for: Dataset | None = None) -> Source:
    """Point at an allowed server path or URL. Nothing there is ever changed or removed."""
    if locations.is_url(location):
        origin, location = Source.Origin.URL, locations.allowed_url(location)
    else:
        origin, location = Source.Origin.FOLDER, str(locations.allowed_path(location))
    return source_create(project=project, by=by, origin=origin, location=location, labels_for=labels_for)


def source_create(
    *, project: Project, by: User | None, origin: str, location: str, labels_for: Dataset | None = None
) -> Source:
    return Source.objects.create(
        project=project,
        created_by=by,
        name=(Path(location).name or location)[:255],
        origin=origin,
        location=location,
        state=Source.State.RECEIVED,
        storage_key=new_key("sources", "files"),
        labels_for=labels_for,
    )


def source_inspect(
    *, source: Source, by: User | None, array: str | None = None, channel: int | None = None
) -> Job:
    """Find a source's shape, voxel size and preview, for one of its arrays and channels."""
    job, choice = source.job, {"array": array, "channel": channel}
    if job and job.is_active and job.arguments == {"source_id": source.pk, **choice}:
        return job
    return source_start_job(source=source, by=by, kind=INSPECT_JOB, title=f"Read {source.name}", **choice)


@transaction.atomic
def source_reuse(*, source: Source, by: User, array: str, labels_for: Dataset | None = None) -> Job:
    """Go back to an imported source for another of its arrays, such as the labels beside an image."""
    if array not in source.other_arrays:
        raise InputError(f"{source.name} has no other array named {array}.")
    imported = Source.objects.filter(pk=source.pk, state=Source.State.IMPORTED)
    if not imported.update(state=Source.State.RECEIVED, labels_for=labels_for):
        raise ConflictError(f"{source.name} is already waiting to be confirmed.")
    source.refresh_from_db()
    return source_inspect(source=source, by=by, array=array)


def source_start_job(*, source: Source, by: User | None, kind: str, title: str, **arguments: Any) -> Job:
    """Queue the next piece of work on a source, which has one at a time. The job gets `source_id`."""
    if source.state == Source.State.RECEIVING:
        upload_check_complete(source=source)
    with transaction.atomic():
        current = Source.objects.select_for_update().get(pk=source.pk)
        _require_idle(current)
        if current.state == Source.State.REFUSED:
            raise InputError(current.problem)
        if current.state == Source.State.IMPORTED:
            raise ConflictError(f"{source.name} has already been imported.")
        source.state = Source.State.RECEIVED if current.state == Source.State.RECEIVING else current.state
        source.touched_at = timezone.now()
        source.job = job = job_start(
            kind=kind,
            title=title,
            project=source.project,
            by=by,
            page_url=source.get_absolute_url(),
            source_id=source.pk,
            **arguments,
        )
        source.save(update_fields=["state", "job", "touched_at"])
    return job


def source_of_run(run: Run, source_id: int) -> Source:
    """The source that a job works on, unless it was discarded or given other work before this try."""
    source = Source.objects.filter(pk=source_id, job=run.job).first()
    if source is None:
        raise ConflictError("These files have since been discarded, or imported in another way.")
    if source.state == Source.State.REFUSED:
        raise InputError(source.problem)
    return source


def source_run_inspection(*, run: Run, source: Source, array: str | None, channel: int | None) -> None:
    try:
        with errors_naming(source):
            address = source_address(source, run.progress)
            info = inspect_source(address, array=array, channel=channel, allow_url=locations.url_is_allowed)
            findings = info.as_dict() | {"chosen_channel": channel}
            preview = encode_jpeg(_brightened(info.preview) if source.labels_for_id else info.preview)
    except InputError as error:
        if not source.findings and array is None and channel is None:
            _refuse(source, error)
        raise
    findings["volume_problem"] = without_server_paths(source, info.volume_problem)
    has_both = {"images", "masks"} <= {part.lower() for name in info.arrays for part in name.split("/")}
    findings["is_labelled_folder"] = (
        has_both and isinstance(address, Path) and bool(labelled_folders(address))
    )
    Source.objects.filter(pk=source.pk).update(state=Source.State.READY, findings=findings, preview=preview)


def labelled_folders(root: Path) -> list[Path]:
    """The folders in the CEM-MitoLab layout: `root` itself, or its training and validation parts."""
    return [root] if is_cem_folder(root) else list(filter(is_cem_folder, visible_children(root)))


def source_mark_imported(*, run: Run, source: Source, dataset: Dataset | None, keep: bool = False) -> None:
    """Call inside the importing transaction. Uploaded files go once it commits, unless `keep`."""
    unfinished = Source.objects.filter(pk=source.pk, job=run.job).exclude(state=Source.State.IMPORTED)
    findings = source.findings if keep else {**source.findings, "arrays": []}
    if not unfinished.update(
        state=Source.State.IMPORTED, dataset=dataset, findings=findings, touched_at=timezone.now()
    ):
        raise ConflictError(f"{source.name} has already been imported.")
    # The source's own page goes when it is swept.
    outcome = dataset.get_absolute_url() if dataset else reverse("datasets:index")
    Job.objects.filter(project=source.project, page_url=source.get_absolute_url()).update(page_url=outcome)
    if not keep:
        source.files.all().delete()
        transaction.on_commit(lambda: delete_stored(source.storage_key))


@transaction.atomic
def source_discard(*, source: Source) -> None:
    if current := Source.objects.select_for_update().filter(pk=source.pk).first():
        _require_idle(current)
        current.delete()
        transaction.on_commit(lambda: delete_stored(source.storage_key))


def sources_sweep() -> None:
    """Discard what nobody has come back to."""
    stale = Source.objects.filter(touched_at__lt=timezone.now() - ABANDONED_AFTER)
    for source in stale.exclude(job__status__in=Job.ACTIVE):
        source_discard(source=source)


def _require_idle(source: Source) -> None:
    if source.is_busy:
        raise ConflictError(f"“{source.job}” is still under way. Wait for it, or cancel it.")


def _brightened(labels: np.ndarray) -> np.ndarray:
    """Small ids would look black."""
    return np.where(labels > 0, 100 + labels / max(1, labels.max()) * 155, 0).astype(np.uint8)


def _refuse(source: Source, error: InputError) -> None:
    # A server path or URL can be mended and read again, whereas an upload has to be sent anew.
    if source.origin == Source.Origin.UPLOAD:
        Source.objects.filter(pk=source.pk).update(state=Source.State.REFUSED, problem=str(error))
        source.files.all().delete()
        delete_stored(source.storage_key)
