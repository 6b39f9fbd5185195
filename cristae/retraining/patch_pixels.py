"""The platform's patches in the forms that the training library takes."""

import math
import random
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.existing_labels.subjects import imported_subjects
from cristae.annotation.masks.selectors import masks_latest
from cristae.errors import InputError
from cristae.imaging import ArrayVolume, encode_png, read_label_patch
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import patch_image, patch_pixel_size_nm
from cristae.platform.storage import scratch_folder, stored_volume
from cristae.progress import Progress

MAX_UNLABELLED_PATCHES = 20_000
MAX_BENCHMARK_PATCHES = 300


@dataclass(frozen=True)
class UnlabelledFolder:
    path: Path
    pixel_sizes_nm: dict[str, float | None]


def patch_volume(patch: Patch) -> ArrayVolume:
    """The patch's image with its pixel size, so that a model can rescale it."""
    size = patch_pixel_size_nm(patch)
    return ArrayVolume(patch_image(patch), voxel_size_nm=(None, size, size))


def benchmark_truths(dataset: Dataset) -> Iterator[tuple[Patch, np.ndarray]]:
    """Evenly spread patches with their true labels: imported ones as corrected, or else verified masks."""
    if label_set := LabelSet.objects.filter(dataset=dataset).first():
        labels, unlabelled = stored_volume(label_set.storage_key), set(label_set.unlabelled_slices)
        kept = dataset.patches.filter(status=Patch.Status.KEPT, axis=0).order_by("index", "y0", "x0")
        ids = [pk for pk, index in kept.values_list("pk", "index") if index not in unlabelled]
        checked = imported_subjects(dataset).filter(state=Subject.State.VERIFIED, patch__in=_spread(ids))
        corrected = {mask.subject.patch_id: mask for mask in masks_latest(checked).select_related("subject")}
        classes = project_classes(dataset.project_id)
        for patch in kept.filter(pk__in=_spread(ids)):
            if mask := corrected.get(patch.pk):
                yield patch, mask.labels
            else:
                yield patch, label_set.in_classes(read_label_patch(labels, patch.region), classes)
        return
    verified = Subject.objects.filter(patch__dataset=dataset, state=Subject.State.VERIFIED).order_by("pk")
    chosen = verified.filter(pk__in=_spread(list(verified.values_list("pk", flat=True))))
    for mask in masks_latest(chosen).select_related("subject__patch__dataset"):
        yield mask.subject.patch, mask.labels


def _spread(ids: list[int]) -> list[int]:
    return ids[:: math.ceil(len(ids) / MAX_BENCHMARK_PATCHES) or 1]


@contextmanager
def unlabelled_folder(project: Project, *, seed: int, progress: Progress) -> Iterator[UnlabelledFolder]:
    """A temporary folder of kept patches without labels, an equal share from each dataset at most."""
    datasets = [one for one in Dataset.objects.filter(project=project).order_by("pk") if not one.is_held_out]
    share = MAX_UNLABELLED_PATCHES // max(len(datasets), 1) or 1
    sizes = {}
    with scratch_folder("unlabelled") as root:
        for done, dataset in enumerate(datasets):
            free = dataset.patches.filter(status=Patch.Status.KEPT, subjects=None).order_by("pk")
            ids = list(free.values_list("pk", flat=True))
            for patch in free.in_bulk(random.Random(seed).sample(ids, min(share, len(ids)))).values():
                progress(done / len(datasets), f"Reading unlabelled patches of {dataset}")
                source = root / f"{dataset} (unlabelled, binned by {patch.binning})".replace("/", "_")
                source.mkdir(exist_ok=True)
                (source / f"{patch.pk}.png").write_bytes(encode_png(patch_image(patch)))
                sizes[source.name] = patch_pixel_size_nm(patch)
        if not sizes:
            raise InputError("There are no unlabelled patches. Add a dataset first.")
        yield UnlabelledFolder(root, sizes)
