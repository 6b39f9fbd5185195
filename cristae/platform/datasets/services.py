"""Changing and deleting datasets."""

from collections.abc import Sequence

from django.db import transaction
from django.db.models import Count, ProtectedError

from cristae.errors import ConflictError, InputError
from cristae.imaging.cem import source_name
from cristae.imaging.volume import as_voxel_size
from cristae.platform.accounts.models import Project
from cristae.platform.datasets import signals
from cristae.platform.datasets.models import Dataset, Patch, Source
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.services import job_cancel
from cristae.platform.storage import delete_stored

LONGEST_NAME = 150


@transaction.atomic
def dataset_update(
    *, dataset: Dataset, voxel_size_nm: Sequence[float | None] | None = None, **changes: object
) -> Dataset:
    """Change any of `name`, `voxel_size_nm`, `inverted`, `is_benchmark` and `related_benchmark_id`."""
    dataset = dataset_lock(dataset)
    if voxel_size_nm is not None:
        changes |= zip(("voxel_z_nm", "voxel_y_nm", "voxel_x_nm"), as_voxel_size(voxel_size_nm), strict=True)
    for attribute, value in changes.items():
        setattr(dataset, attribute, value)
    if "name" in changes:
        check_name(dataset.project, dataset.name, own_id=dataset.pk)
    if not dataset.is_benchmark:
        _require_no_relatives(dataset)
    check_relative(dataset.project, dataset.is_benchmark, dataset.related_benchmark_id, own_id=dataset.pk)
    dataset.save(update_fields=list(changes))
    return dataset


@transaction.atomic
def dataset_delete(*, dataset: Dataset) -> None:
    """Remove a dataset with its patches and pixels, unless anyone's work depends on it."""
    dataset = dataset_lock(dataset)
    _require_no_relatives(dataset)
    awaiting_labels = Source.objects.filter(labels_for=dataset)
    for job in Job.objects.filter(
        pk__in=[dataset.patch_job_id, *awaiting_labels.values_list("job", flat=True)]
    ):
        job_cancel(job=job)
    awaiting_labels.update(state=Source.State.REFUSED, problem=f"{dataset.name} has been deleted.")
    try:
        signals.dataset_deleting.send(Dataset, dataset=dataset)
        dataset.delete()
    except ProtectedError:
        raise ConflictError(
            f"{dataset.name} cannot be deleted, because a batch, mask, release or prediction uses it."
        ) from None
    transaction.on_commit(lambda: delete_stored(dataset.storage_key))


@transaction.atomic
def dataset_recount(*, dataset: Dataset) -> None:
    dataset_lock(dataset)
    found = dict(dataset.patches.values_list("status").annotate(Count("pk")))
    for status in Patch.Status.values:
        setattr(dataset, f"{status}_count", found.get(status, 0))
    dataset.save(update_fields=[f"{status}_count" for status in Patch.Status.values])


def dataset_lock(dataset: Dataset) -> Dataset:
    """The current row, held until the transaction ends. Everything that changes its patches takes it."""
    current = Dataset.objects.select_for_update(no_key=True).filter(pk=dataset.pk).first()
    if current is None:
        raise ConflictError(f"{dataset.name} has been deleted.")
    return current


def check_name(project: Project, *names: str, own_id: int | None = None) -> None:
    """Names must also differ as the folders of a release, on disks that ignore case."""
    others = Dataset.objects.filter(project=project).exclude(pk=own_id or 0).values_list("name", flat=True)
    taken = {source_name(other).casefold(): other for other in others}
    for name in names:
        if not name.strip() or len(name) > LONGEST_NAME:
            raise InputError(f"A dataset's name has 1 to {LONGEST_NAME} characters, unlike “{name}”.")
        folder = source_name(name).casefold()
        if folder in taken:
            raise ConflictError(f"There is already a dataset named {taken[folder]}. Choose another name.")
        taken[folder] = name


def check_relative(
    project: Project, is_benchmark: bool, related_id: int | None, *, own_id: int | None = None
) -> None:
    if related_id is None:
        return
    if is_benchmark:
        raise InputError("A dataset is either a benchmark or related to one, not both.")
    if (
        related_id == own_id
        or not Dataset.objects.filter(project=project, pk=related_id, is_benchmark=True).exists()
    ):
        raise InputError("A dataset can only be related to another benchmark of this project.")


def _require_no_relatives(dataset: Dataset) -> None:
    if relative := Dataset.objects.filter(related_benchmark=dataset).first():
        raise ConflictError(f"{relative.name} is marked as related to {dataset.name}. Change that first.")
