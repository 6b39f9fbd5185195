"""Importing a CEM-MitoLab folder: a dataset for each source, with its images as ready-cut patches."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from django.urls import reverse

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.class_maps import by_name
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.reading import refuse_picture
from cristae.annotation.existing_labels.services import SUBJECTS_JOB
from cristae.errors import InputError
from cristae.imaging import Volume, estimate_window, open_labels, open_volume, write_labels, write_ome_zarr
from cristae.imaging.cem import Pair, find_pairs
from cristae.imaging.collection import Collection
from cristae.imaging.curation.layout import IMAGE_PATCH_SIDE
from cristae.imaging.stack import Stack
from cristae.imaging.volume import Box
from cristae.platform.accounts.models import User
from cristae.platform.datasets import sources
from cristae.platform.datasets.importing import dataset_for_volume, suggested_voxel_size
from cristae.platform.datasets.models import Patch, Source
from cristae.platform.datasets.services import check_name, dataset_recount
from cristae.platform.datasets.source_files import drafts_folder, errors_naming, publishing, source_path
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.runner import Run
from cristae.platform.jobs.services import job_start
from cristae.platform.rembi.services import records_describe
from cristae.platform.storage import new_key
from cristae.progress import Progress, portion

FOLDER_JOB = "existing_labels.import_folder"


@dataclass(frozen=True)
class _Written:
    """Rows that are not yet saved, and the draft of each file by its storage key."""

    label_set: LabelSet
    drafts: dict[str, Path]


class _AllClasses(Volume):
    """The masks of one image, read together when they are asked for."""

    def __init__(self, pair: Pair, first: Volume) -> None:
        super().__init__(first.shape, first.dtype, name=first.name, read_unit=first.shape)
        self._pair = pair

    def _read(self, box: Box) -> np.ndarray:
        return self._pair.read_labels()[np.newaxis][box]


def source_import_folder(*, source: Source, by: User | None, use: str, prefix: str = "") -> Job:
    """Queue the import of every source folder, or none. Each dataset is named `prefix` + its folder."""
    title = f"Import {source.name} with its labels"
    return sources.source_start_job(
        source=source, by=by, kind=FOLDER_JOB, title=title, use=use, prefix=prefix
    )


def source_run_folder_import(*, run: Run, source: Source, use: str, prefix: str) -> list[int]:
    if source.state == Source.State.IMPORTED:
        return source.findings["datasets"]
    with errors_naming(source), drafts_folder(source) as drafts:
        groups = _pairs_by_name(source_path(source, run.progress), prefix, run.progress)
        check_name(source.project, *groups)
        written, done, total = [], 0, sum(map(len, groups.values()))
        for number, (name, pairs) in enumerate(groups.items()):
            progress = portion(run.progress, done / total, (done := done + len(pairs)) / total)
            written.append(_write(source, name, pairs, drafts / str(number), progress))
        with publishing({key: draft for one in written for key, draft in one.drafts.items()}):
            check_name(source.project, *groups)
            label_sets = [_saved(one.label_set, run.job.created_by, use) for one in written]
            source.findings["datasets"] = [label_set.dataset_id for label_set in label_sets]
            only = label_sets[0].dataset if len(label_sets) == 1 else None
            sources.source_mark_imported(run=run, source=source, dataset=only)
            if use != LabelSet.Use.BENCHMARK:
                _start_subjects(run, source, [label_set.pk for label_set in label_sets])
    return source.findings["datasets"]


def _pairs_by_name(root: Path, prefix: str, progress: Progress) -> dict[str, list[Pair]]:
    groups = defaultdict(list)
    for folder in sources.labelled_folders(root):
        progress(0, "Pairing images with their masks")
        for pair in find_pairs(folder):
            groups[f"{prefix} {pair.source}".strip()].append(pair)
    if not groups:
        raise InputError(f"{root} holds no labelled images. Expected <source>/images/ and <source>/masks/.")
    return groups


def _write(source: Source, name: str, pairs: list[Pair], folder: Path, progress: Progress) -> _Written:
    images = Collection([open_volume(pair.image_path) for pair in pairs], name=name)
    masks = [open_labels(pair.mask_path) for pair in pairs]
    refuse_picture(masks[0])
    if any(pair.classes != pairs[0].classes for pair in pairs):
        raise InputError(f"The parts of {name} name different classes; give them the same classes.json.")
    if pairs[0].further_mask_paths:
        masks = [_AllClasses(pair, mask) for pair, mask in zip(pairs, masks, strict=True)]
    convert, covered = by_name(pairs[0].classes, project_classes(source.project))
    size = suggested_voxel_size(source.project, name, images.voxel_size_nm)
    dataset = dataset_for_volume(images, estimate_window(images), size, project=source.project, name=name)
    dataset.imported_from = f"{source.name} › {pairs[0].source}"
    label_set = LabelSet(
        project=source.project,
        dataset=dataset,
        storage_key=new_key("labels", "labels.ome.zarr"),
        imported_from=dataset.imported_from,
        class_indices=covered,
    )
    drafts = {dataset.storage_key: folder / "image.zarr", label_set.storage_key: folder / "labels.zarr"}
    write_ome_zarr(images, folder / "image.zarr", voxel_size_nm=size, progress=portion(progress, 0, 0.5))
    write_labels(
        folder / "labels.zarr",
        convert(Stack(masks, name=name)),
        voxel_size_nm=size,
        progress=portion(progress, 0.5, 1),
    )
    return _Written(label_set, drafts)


def _saved(label_set: LabelSet, by: User | None, use: str) -> LabelSet:
    dataset = label_set.dataset
    for kind, record in records_describe(project=dataset.project, by=by, dataset_name=dataset.name).items():
        setattr(dataset, kind, record)
    dataset.created_by, dataset.has_fixed_patches = by, True
    dataset.is_benchmark = use == LabelSet.Use.BENCHMARK
    dataset.save()
    Patch.objects.bulk_create(
        Patch(dataset=dataset, index=index, y0=y0, y1=y1, x0=x0, x1=x1)
        for index, (_, height, width) in enumerate(dataset.images)
        for (y0, y1), (x0, x1) in product(_spans(height), _spans(width))
    )
    dataset_recount(dataset=dataset)
    label_set.created_by, label_set.use = by, use
    label_set.save()
    return label_set


def _spans(length: int) -> list[tuple[int, int]]:
    """An image stays whole, unless it is large enough to divide evenly into patches of the usual size."""
    count = max(1, length // IMAGE_PATCH_SIDE)
    return [(length * part // count, length * (part + 1) // count) for part in range(count)]


def _start_subjects(run: Run, source: Source, label_set_ids: list[int]) -> None:
    job = job_start(
        kind=SUBJECTS_JOB,
        title=f"Cut the masks of {source.name}",
        project=source.project,
        by=run.job.created_by,
        page_url=reverse("datasets:index"),
        label_set_ids=label_set_ids,
    )
    LabelSet.objects.filter(pk__in=label_set_ids).update(job=job)
