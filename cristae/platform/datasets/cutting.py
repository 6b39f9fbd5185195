"""Cutting a dataset into patches. A new cut replaces only the patches that nothing refers to."""

import pickle
import tempfile
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import astuple
from itertools import islice
from typing import Any

from django.db import transaction

from cristae.errors import ConflictError
from cristae.imaging import Region
from cristae.imaging.curation import Plan, Settings, Verdict, curate
from cristae.imaging.volume import Box
from cristae.platform.accounts.models import User
from cristae.platform.core.compiled import compiled_insert
from cristae.platform.datasets import signals
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.overrules import informative_filter
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.datasets.selectors import patch_is_referred_to
from cristae.platform.datasets.services import dataset_lock, dataset_recount
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import Run
from cristae.platform.jobs.services import job_start
from cristae.progress import portion

CUT_JOB = "datasets.cut_patches"
_ROWS_PER_WRITE = 500

_Columns = dict[str, Any]


@transaction.atomic
def patches_cut_start(*, dataset: Dataset, by: User | None, pixel_size_nm: float | None = None) -> Job:
    """Queue a cut, binned by the whole factor that comes nearest to `pixel_size_nm`."""
    current = dataset_lock(dataset)
    if current.has_fixed_patches:
        raise ConflictError(f"The images of {dataset.name} arrived as patches, so they are not cut again.")
    if current.patch_job and current.patch_job.is_active:
        raise ConflictError(f"The patches of {dataset.name} are already being cut.")
    if pixel_size_nm is not None:
        Plan.of(
            dataset_volume(current),
            Settings(pixel_size_nm=pixel_size_nm),
            is_collection=current.is_collection,
        )
    dataset.patch_job = job = job_start(
        kind=CUT_JOB,
        title=f"Cut patches from {dataset.name}",
        project=dataset.project,
        by=by,
        page_url=dataset.get_absolute_url(),
        dataset_id=dataset.pk,
        pixel_size_nm=pixel_size_nm,
    )
    dataset.save(update_fields=["patch_job"])
    return job


def patches_run_cut(*, run: Run, dataset_id: int, pixel_size_nm: float | None) -> Dataset:
    dataset = Dataset.objects.filter(pk=dataset_id, patch_job=run.job).first()
    if dataset is None:
        raise ConflictError("The dataset has since been deleted or cut again.")
    volume, settings = dataset_volume(dataset), Settings(pixel_size_nm=pixel_size_nm)
    for warning in Plan.of(volume, settings, is_collection=dataset.is_collection).warnings:
        run.log(warning)
    verdicts = curate(
        volume,
        dataset.window,
        settings,
        image_shapes=[shape for _, *shape in dataset.images],
        cubes=_stored_cubes(dataset),
        informative=informative_filter(dataset.project),
        progress=portion(run.progress, 0, 0.95),
    )
    # Every verdict is in before any row changes, so a cancelled cut leaves the old patches as they were.
    with tempfile.TemporaryFile() as spool:
        groups = 0
        while group := [_columns(verdict) for verdict in islice(verdicts, _ROWS_PER_WRITE)]:
            pickle.dump(group, spool)
            groups += 1
        run.progress(0.95, "Saving the patches")
        spool.seek(0)
        try:
            _replace_patches(dataset, (pickle.load(spool) for _ in range(groups)))
        finally:
            dataset_recount(dataset=dataset)
    Dataset.objects.filter(pk=dataset.pk).update(patch_pixel_nm=pixel_size_nm)
    signals.patches_cut.send(Dataset, dataset=dataset)
    return dataset


def _stored_cubes(dataset: Dataset) -> list[Box] | None:
    return dataset.cubes and [(slice(*z), slice(*y), slice(*x)) for z, y, x in dataset.cubes]


def _columns(verdict: Verdict) -> _Columns:
    region, original = verdict.region, verdict.duplicate_of
    return {
        **{name: getattr(region, name) for name in Region.__slots__},
        "status": str(verdict.status),
        "reason": verdict.reason,
        "features": verdict.features,
        "resembles": original and [getattr(original, name) for name in Region.__slots__],
    }


def _replace_patches(dataset: Dataset, groups: Iterable[list[_Columns]]) -> None:
    """In many short transactions, so that annotators are never kept waiting for the database."""
    _delete_unused(dataset)
    in_use = defaultdict(list)
    for patch in dataset.patches.filter(status=Patch.Status.KEPT).iterator():
        in_use[patch.axis, patch.index].append(patch.region)
    for group in groups:
        patches = [Patch(dataset_id=dataset.pk, **columns) for columns in group]
        for patch in patches:
            _drop_if_covered(patch, in_use.get((patch.axis, patch.index), []))
        insert = compiled_insert(patches)
        with transaction.atomic():
            dataset_lock(dataset)
            insert()


def _delete_unused(dataset: Dataset) -> None:
    ids = iter(list(dataset.patches.values_list("pk", flat=True)))
    while some := list(islice(ids, _ROWS_PER_WRITE)):
        with transaction.atomic():
            dataset_lock(dataset)
            Patch.objects.filter(~patch_is_referred_to(), pk__in=some).only("pk").delete()


def _drop_if_covered(patch: Patch, regions: list[Region]) -> None:
    """The same place at another pixel size would be labelled twice."""
    if patch.status != Patch.Status.KEPT:
        return
    for region in regions:
        height = min(patch.y1, region.y1) - max(patch.y0, region.y0)
        width = min(patch.x1, region.x1) - max(patch.x0, region.x0)
        covered = max(height, 0) * max(width, 0) / ((patch.y1 - patch.y0) * (patch.x1 - patch.x0))
        if region.binning != patch.binning and covered >= 0.2:
            patch.status, patch.resembles = Patch.Status.DUPLICATE, astuple(region)
            return
