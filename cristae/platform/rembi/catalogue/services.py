import tempfile
from dataclasses import asdict
from datetime import timedelta
from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils import timezone

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.services import dataset_lock, dataset_update
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_start
from cristae.platform.rembi.catalogue.selectors import completed_size, datasets_named
from cristae.platform.rembi.descriptions import name_key, tidy_text, tidy_value
from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.models import Record, SheetEntry, SheetImport
from cristae.platform.rembi.selectors import records_of
from cristae.platform.rembi.services import record_with, records_describe
from cristae.platform.rembi.sheets.entries import Entry
from cristae.platform.rembi.sheets.reading import read_sheet
from cristae.progress import Progress, silent

APPLY_JOB = "rembi_sheet_apply"
_PREVIEWS_KEPT = timedelta(days=7)
_ENTRIES_PER_TRANSACTION = 25


@transaction.atomic
def dataset_describe(*, dataset: Dataset, by: User | None, **given: Any) -> Dataset:
    """Change this dataset's description alone; records that it shares are copied.

    Keywords are those of `records_describe`, but an empty one clears its field and one left out stays.
    """
    dataset = dataset_lock(dataset)
    picked = {kind: given.pop(kind, record) for kind, record in records_of(dataset).items()}
    changes = {key: tidy_value(key, value) for key, value in given.items()}
    for kind, record in picked.items():
        is_own = record is not None and _describes_only(record, dataset)
        changed = record_with(
            project=dataset.project, by=by, kind=kind, record=record, changes=changes, may_change=is_own
        )
        setattr(dataset, kind, changed)
    dataset.save(update_fields=KINDS)
    return dataset


def sheet_read(*, project: Project, by: User | None, file: UploadedFile) -> SheetImport:
    """Read an uploaded sheet for its preview. No record changes yet."""
    name = tidy_text(file.name or "")[:200] or "sheet"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sheet")
        with path.open("wb") as copy:
            copy.writelines(file.chunks())
        sheet = read_sheet(path, name=name)
    SheetImport.objects.filter(project=project, created_at__lt=timezone.now() - _PREVIEWS_KEPT).delete()
    rows = [asdict(entry) for entry in sheet.entries]
    return SheetImport.objects.create(project=project, created_by=by, name=name, rows=rows, notes=sheet.notes)


@transaction.atomic
def sheet_assign(*, sheet: SheetImport, dataset: Dataset) -> SheetImport:
    """Make a sheet that holds one description describe this dataset, whatever name it gives."""
    if len(sheet.rows) != 1:
        raise InputError(f"{sheet} describes {len(sheet.rows):,} datasets, so they are matched by name.")
    sheet.rows[0]["name"] = dataset.name
    if not SheetImport.objects.filter(pk=sheet.pk, job=None).update(rows=sheet.rows):
        raise ConflictError(f"{sheet} has been applied already. Import it again for another dataset.")
    return sheet


@transaction.atomic
def sheet_start(*, sheet: SheetImport, by: User | None) -> Job:
    """Apply a previewed sheet in the background, once."""
    sheet = SheetImport.objects.select_for_update().get(pk=sheet.pk)
    if not any(entry.usable for entry in sheet.entries):
        raise InputError(f"No row of {sheet} can be used. Correct its problems and import it again.")
    if sheet.job is None:
        title, page_url = f"Applying {sheet}", sheet.get_absolute_url()
        sheet.job = job_start(
            kind=APPLY_JOB, title=title, project=sheet.project, by=by, page_url=page_url, sheet_id=sheet.pk
        )
        sheet.save(update_fields=["job"])
    return sheet.job


def sheet_apply(*, sheet: SheetImport, by: User | None, progress: Progress = silent) -> dict[str, int]:
    """Describe the datasets that the sheet names, and keep its other rows. Empty cells erase nothing."""
    entries = [entry for entry in sheet.entries if entry.usable]
    datasets = datasets_named(sheet.project, [entry.name for entry in entries])
    for start in range(0, len(entries), _ENTRIES_PER_TRANSACTION):
        progress(start / len(entries), f"Row {start + 1:,} of {len(entries):,}")
        with transaction.atomic():
            for entry in entries[start : start + _ENTRIES_PER_TRANSACTION]:
                _apply(sheet.project, by, entry, datasets.get(entry.name))
    skipped = len(sheet.rows) - len(entries)
    return {"described": len(datasets), "waiting": len(entries) - len(datasets), "skipped": skipped}


def sheet_entry_discard(*, entry: SheetEntry) -> None:
    entry.delete()


def _apply(project: Project, by: User | None, entry: Entry, dataset: Dataset | None) -> None:
    name = dataset.name if dataset else entry.name
    kept, _ = SheetEntry.objects.get_or_create(
        project=project, name=name, defaults={"key": name_key(name), "created_by": by}
    )
    if dataset:
        dataset = dataset_describe(dataset=dataset, by=by, **entry.description)
        if (size := completed_size(dataset, entry.voxel_size_nm)) != dataset.voxel_size_nm:
            dataset_update(dataset=dataset, voxel_size_nm=size)
        records = records_of(dataset)
        _absorb_earlier_spelling(kept)
    else:
        records = records_describe(project=project, by=by, **records_of(kept), **entry.description)
    for kind, record in records.items():
        setattr(kept, kind, record)
    sizes = zip(entry.voxel_size_nm, kept.voxel_size_nm, strict=True)
    kept.voxel_z_nm, kept.voxel_y_nm, kept.voxel_x_nm = (new or old for new, old in sizes)
    kept.other_columns |= entry.other_columns
    kept.save()


def _absorb_earlier_spelling(kept: SheetEntry) -> None:
    """A row that waited under another spelling of the dataset's name would now seem to wait again."""
    others = SheetEntry.objects.filter(project=kept.project_id, key=kept.key).exclude(pk=kept.pk)
    for earlier in others.exclude(name__in=Dataset.objects.filter(project=kept.project_id).values("name")):
        kept.other_columns = earlier.other_columns | kept.other_columns
        earlier.delete()


def _describes_only(record: Record, dataset: Dataset) -> bool:
    using = {record.kind: record}
    return (
        record == getattr(dataset, record.kind)
        and not Dataset.objects.filter(**using).exclude(pk=dataset.pk).exists()
        and not SheetEntry.objects.filter(**using).exclude(key=name_key(dataset.name)).exists()
    )
