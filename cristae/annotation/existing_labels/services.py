"""Importing one dataset's labels, changing what they are for, and removing them."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from django.db import transaction
from django.db.models import ProtectedError

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels import class_maps, reading
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.subjects import imported_subjects
from cristae.annotation.masks.models import MaskVersion
from cristae.errors import ConflictError, InputError
from cristae.imaging import open_volume, write_labels
from cristae.imaging.class_files import stored_classes
from cristae.instances.classes import DEFAULT_CLASSES
from cristae.platform.accounts.models import User
from cristae.platform.datasets import sources
from cristae.platform.datasets.models import Dataset, Source
from cristae.platform.datasets.services import dataset_lock, dataset_update
from cristae.platform.datasets.source_files import drafts_folder, errors_naming, publishing, source_path
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import Run
from cristae.platform.jobs.services import job_start
from cristae.platform.storage import delete_stored, new_key

IMPORT_JOB = "existing_labels.import"
SUBJECTS_JOB = "existing_labels.make_subjects"


@transaction.atomic
def labels_import(*, dataset: Dataset, by: User | None, path: Path | str, use: str, **options: Any) -> Job:
    """Import labels from any path that this process can read, so never pass one from a request."""
    source = sources.source_create(
        project=dataset.project,
        by=by,
        origin=Source.Origin.COMMAND,
        location=str(Path(path).absolute()),
        labels_for=dataset,
    )
    return source_import_labels(source=source, by=by, use=use, **options)


def source_import_labels(
    *,
    source: Source,
    by: User | None,
    use: str,
    array: str | None = None,
    channel: int | None = None,
    value: int | None = None,
    skip_empty_slices: bool = True,
    class_values: Mapping[str, str] | None = None,
) -> Job:
    """Queue the import of a source as the labels of its `labels_for` dataset.

    `class_values` gives, by class name, the values that mark it in a class map: `191`, `0-128` or `all`.
    """
    dataset = _require_unlabelled(source, use)
    spans = class_maps.spans_by_class(class_values or {}, project_classes(source.project_id))
    if value is not None and any(spans):
        raise InputError("Give either one value, or values for each class.")
    return sources.source_start_job(
        source=source,
        by=by,
        kind=IMPORT_JOB,
        title=f"Import labels for {dataset.name}",
        use=use,
        selection={"array": array, "channel": channel, "value": value},
        skip_empty_slices=skip_empty_slices,
        **({"spans": spans} if any(spans) else {}),
    )


def source_run_label_import(
    *,
    run: Run,
    source: Source,
    use: str,
    selection: dict,
    skip_empty_slices: bool,
    spans: list[class_maps.Spans] | None = None,
) -> Dataset | None:
    if source.state == Source.State.IMPORTED:
        return source.dataset
    dataset = _require_unlabelled(source, use)
    with errors_naming(source), drafts_folder(source) as drafts:
        path, classes = source_path(source, run.progress), project_classes(source.project_id)
        named = DEFAULT_CLASSES if selection["value"] else stored_classes(path)
        convert, covered = (
            class_maps.by_value(spans, classes) if spans else class_maps.by_name(named, classes)
        )
        labels = reading.labels_for(dataset, path, **selection, convert=convert)
        key, draft = new_key("labels", "labels.ome.zarr"), drafts / "labels.ome.zarr"
        write_labels(draft, labels, voxel_size_nm=dataset.voxel_size_nm, progress=run.progress)
        empty = reading.empty_slices(open_volume(draft))
        if len(empty) == dataset.size_z:
            wanted = f"pixel of value {selection['value']}" if selection["value"] else "objects"
            raise InputError(f"{labels.name} holds no {'pixel of those values' if spans else wanted}.")
        with publishing({key: draft}):
            dataset_lock(dataset)
            _require_unlabelled(Source.objects.get(pk=source.pk), use)
            label_set = LabelSet.objects.create(
                project=dataset.project,
                created_by=run.job.created_by,
                dataset=dataset,
                storage_key=key,
                class_indices=covered,
                imported_from=" › ".join(filter(None, [source.name, selection["array"]]))[:1000],
                unlabelled_slices=empty if skip_empty_slices and not dataset.is_collection else [],
            )
            label_set_use_for(label_set=label_set, by=run.job.created_by, use=use)
            sources.source_mark_imported(run=run, source=source, dataset=dataset)
    return dataset


@transaction.atomic
def label_set_use_for(*, label_set: LabelSet, by: User | None, use: str) -> LabelSet:
    """Gold is training data that batches also mix in. A benchmark's labels only ever score models."""
    dataset = dataset_lock(label_set.dataset)
    _check_use(dataset, use)
    if use == LabelSet.Use.BENCHMARK and not dataset.is_held_out:
        dataset = dataset_update(dataset=dataset, is_benchmark=True)
    imported_subjects(dataset).update(is_gold=use == LabelSet.Use.GOLD)
    label_set.use, label_set.dataset = use, dataset
    label_set.save(update_fields=["use"])
    subjects_start(label_set=label_set, by=by)
    return label_set


def subjects_start(*, label_set: LabelSet, by: User | None) -> None:
    if label_set.is_for_scoring_only:
        return
    label_set.job = job_start(
        kind=SUBJECTS_JOB,
        title=f"Cut the masks of {label_set.dataset.name}",
        project=label_set.project,
        by=by,
        page_url=label_set.dataset.get_absolute_url(),
        label_set_ids=[label_set.pk],
    )
    label_set.save(update_fields=["job"])


@transaction.atomic
def label_set_delete(*, label_set: LabelSet) -> None:
    """Remove the labels and their masks, unless a release, a batch or an expert has used any."""
    dataset = dataset_lock(label_set.dataset)
    subjects = imported_subjects(dataset)
    try:
        MaskVersion.objects.filter(subject__in=subjects, number=1).only("pk").delete()
        subjects.delete()
    except ProtectedError:
        raise ConflictError(
            f"The labels of {dataset.name} cannot be removed: a release, batch or expert has used them."
        ) from None
    label_set.delete()
    transaction.on_commit(lambda: delete_stored(label_set.storage_key))


def _require_unlabelled(source: Source, use: str) -> Dataset:
    dataset = source.labels_for
    if dataset is None:
        raise InputError(f"{source.name} was not uploaded as the labels of a dataset.")
    if LabelSet.objects.filter(dataset=dataset).exists():
        raise ConflictError(f"{dataset.name} already has imported labels. Remove those first.")
    _check_use(dataset, use)
    return dataset


def _check_use(dataset: Dataset, use: str) -> None:
    if dataset.is_held_out and use != LabelSet.Use.BENCHMARK:
        raise InputError(f"{dataset.name} is held out as a benchmark, so its labels can only score models.")
