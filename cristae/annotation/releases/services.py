from dataclasses import asdict
from pathlib import Path

from django.db import IntegrityError, transaction
from django.urls import reverse

from cristae.annotation.releases import selectors
from cristae.annotation.releases.contents import NOTHING_TO_RELEASE, Contents, gather_contents
from cristae.annotation.releases.files import MANIFEST
from cristae.annotation.releases.files.archive import write_archive_files
from cristae.annotation.releases.files.card import write_data_card, write_metadata_sheet
from cristae.annotation.releases.files.coco import CocoWriter
from cristae.annotation.releases.files.manifest import write_manifest
from cristae.annotation.releases.files.pairs import write_pairs
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.split import TRAINING, VALIDATION
from cristae.annotation.releases.summary import ClassTally, summarise
from cristae.errors import ConflictError, InputError
from cristae.files import sha256
from cristae.imaging.cem import write_classes
from cristae.platform.accounts.models import Project, User
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.platform.rembi.descriptions import tidy_text
from cristae.platform.storage import delete_stored, new_key, storing
from cristae.progress import Progress, portion, silent

MAX_NOTES_CHARACTERS = 2000


@transaction.atomic
def release_start(*, project: Project, by: User | None, notes: str = "") -> Job:
    """Cut a release in the background. While one is being cut, that job is returned instead."""
    Project.objects.select_for_update(no_key=True).get(pk=project.pk)
    if (job := selectors.release_job(project)) and job.is_active:
        return job
    if not selectors.masks_releasable(project).exists():
        raise InputError(NOTHING_TO_RELEASE)
    return job_start(
        kind=selectors.CUT_JOB,
        title="Cutting a release",
        project=project,
        by=by,
        page_url=reverse("releases:index"),
        notes=tidy_text(notes),
    )


def release_cut(
    *, project: Project, by: User | None, notes: str = "", job: Job | None = None, progress: Progress = silent
) -> Release:
    """Freeze the verified masks as the next release. A `job` gets one release, however often it runs."""
    if job and (earlier := Release.objects.filter(job=job).first()):
        return earlier
    progress(0, "Gathering the verified masks")
    previous = selectors.releases_of(project).first()
    contents = gather_contents(project, previous)
    version = previous.version + 1 if previous else 1
    release = Release(
        project=project,
        created_by=by,
        job=job,
        version=version,
        notes=notes,
        storage_key=new_key("releases", f"release-{version}"),
        holdouts={str(dataset): asdict(holdout) for dataset, holdout in contents.holdouts.items()},
    )
    try:
        with storing(release.storage_key) as root:
            _write(root, release, contents, previous, progress)
        _record(release, contents.items)
    except BaseException:
        # If the commit went through and only its answer was lost, the files are needed.
        if release.pk is None or not Release.objects.filter(storage_key=release.storage_key).exists():
            delete_stored(release.storage_key)
        raise
    return release


def _write(
    root: Path, release: Release, contents: Contents, previous: Release | None, progress: Progress
) -> None:
    """Write every file, filling in the release's counts on the way."""
    items, classes = contents.items, contents.classes
    coco, tally = CocoWriter(classes), ClassTally(classes)
    done = 0
    for source in contents.sources:
        for item, labels in write_pairs(root, source, classes):
            tally.add(labels)
            coco.add(item, labels, source.description.get("licence", ""))
            done += 1
            progress(0.85 * done / len(items), f"Writing mask {done:,} of {len(items):,}")
    release.mask_count = len(items)
    release.object_count = sum(item.object_count for item in items)
    release.training_count = sum(item.split == TRAINING for item in items)
    release.validation_count = sum(item.split == VALIDATION for item in items)
    release.summary = summarise(release.project, contents, previous) | tally.facts()

    write_classes(root, classes)
    coco.write(root, release)
    write_metadata_sheet(root, contents.sources)
    write_data_card(root, release)
    write_archive_files(root, release, contents.sources)
    write_manifest(root, release, items, portion(progress, 0.9, 1))
    release.manifest_sha256 = sha256(root / MANIFEST)
    release.size_bytes = sum(path.stat().st_size for path in root.rglob("*") if path.is_file())


def _record(release: Release, items: list[ReleasedMask]) -> None:
    try:
        with transaction.atomic():
            release.save()
            for item in items:
                item.release = release
            ReleasedMask.objects.bulk_create(items, batch_size=1000)
    except IntegrityError as error:
        raise ConflictError(f"Someone else cut release {release.version} in the meantime.") from error
