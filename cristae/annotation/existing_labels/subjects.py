"""Giving a dataset's patches their imported masks, so that releases and batches treat them as any other."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, islice

import numpy as np
from django.db import transaction
from django.db.models import QuerySet

from cristae.annotation.batches.models import Subject
from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.masks.models import MaskVersion
from cristae.errors import ConflictError
from cristae.imaging import ArrayVolume, Region, Volume, read_label_patch
from cristae.instances import as_instances, connected_instances, encode_labels
from cristae.instances.by_class import count_class_objects
from cristae.instances.classes import Classes, combine_classes, split_classes
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.services import dataset_lock, dataset_recount
from cristae.platform.storage import stored_volume
from cristae.progress import Progress, silent

_MASKS_PER_WRITE = 500
_PIXELS_PER_READ = 2**21


def imported_subjects(dataset: Dataset) -> QuerySet[Subject]:
    return Subject.objects.filter(patch__dataset=dataset, origin=Subject.Origin.IMPORTED, gold_original=None)


def subjects_make(*, label_set: LabelSet, progress: Progress = silent) -> None:
    """Make a verified subject of each labelled patch that has none, so nobody's work is replaced.

    Labels that lack one of the project's classes are not verified: an expert first has to add it.
    """
    if label_set.is_for_scoring_only:
        return
    dataset, regions = label_set.dataset, _regions_to_label(label_set)
    # An object of a volume can cross a slice in several places, and each is outlined on its own.
    as_objects = as_instances if dataset.is_collection else connected_instances
    classes = project_classes(dataset.project_id)

    def objects_of(labels: np.ndarray) -> np.ndarray:
        layers = zip(split_classes(label_set.in_classes(labels, classes), classes), classes, strict=True)
        return combine_classes([one if of.is_area else as_objects(one) for one, of in layers], classes)

    masks = (
        (patch_id, _mask_version(label_set, regions[patch_id], objects_of(labels), classes))
        for patch_id, labels in _read_together(stored_volume(label_set.storage_key), regions)
    )
    try:
        for done in range(0, len(regions), _MASKS_PER_WRITE):
            progress(done / len(regions), f"Cutting the masks of {dataset.name}")
            _store(label_set, dict(islice(masks, _MASKS_PER_WRITE)))
    finally:
        dataset_recount(dataset=dataset)


def _regions_to_label(label_set: LabelSet) -> dict[int, Region]:
    """Kept patches where labels exist. For an unlabelled one, a labelled near-duplicate stands in."""
    unlabelled = set(label_set.unlabelled_slices)

    def is_labelled(region: Region) -> bool:
        return unlabelled.isdisjoint(range(region.y0, region.y1) if region.axis else [region.index])

    patches = label_set.dataset.patches.filter(subjects=None).defer("features").order_by("pk")
    kept = patches.filter(status=Patch.Status.KEPT)
    regions = {patch.pk: patch.region for patch in kept.iterator() if is_labelled(patch.region)}
    if unlabelled:
        stand_ins = label_set.dataset.patches.filter(status=Patch.Status.KEPT, resembles__isnull=False)
        replaced = {Region(*patch.resembles or ()) for patch in stand_ins}
        for patch in patches.filter(status=Patch.Status.DUPLICATE, resembles__isnull=False).iterator():
            original = Region(*patch.resembles or ())
            if is_labelled(patch.region) and not is_labelled(original) and original not in replaced:
                replaced.add(original)
                regions[patch.pk] = patch.region
    return regions


def _read_together(labels: Volume, regions: dict[int, Region]) -> Iterator[tuple[int, np.ndarray]]:
    """Patches that lie behind one another share stored chunks, so each such run is read once."""

    def run_of(patch_id: int) -> tuple[int, ...]:
        region = regions[patch_id]
        depth = max(1, _PIXELS_PER_READ // ((region.y1 - region.y0) * (region.x1 - region.x0)))
        return region.axis, region.y0, region.y1, region.x0, region.x1, region.index // depth

    for (axis, y0, y1, x0, x1, _), members in groupby(sorted(regions, key=run_of), run_of):
        indices = {patch_id: regions[patch_id].index for patch_id in members}
        first = min(indices.values())
        box = [slice(y0, y1), slice(x0, x1)]
        box.insert(axis, slice(first, max(indices.values()) + 1))
        block = ArrayVolume(labels[tuple(box)])
        for patch_id, index in indices.items():
            within = replace(regions[patch_id], index=index - first, y0=0, y1=y1 - y0, x0=0, x1=x1 - x0)
            yield patch_id, read_label_patch(block, within)


def _mask_version(label_set: LabelSet, region: Region, labels: np.ndarray, classes: Classes) -> MaskVersion:
    images = label_set.dataset.images
    return MaskVersion(
        number=1,
        kind=MaskVersion.Kind.IMPORTED,
        data=encode_labels(labels),
        object_count=count_class_objects(labels, classes),
        provenance={"file": label_set.imported_from} | ({"image": images[region.index][0]} if images else {}),
    )


@transaction.atomic
def _store(label_set: LabelSet, masks: dict[int, MaskVersion]) -> None:
    dataset = dataset_lock(label_set.dataset)
    current = LabelSet.objects.filter(pk=label_set.pk).first()
    if current is None:
        raise ConflictError(f"The labels of {dataset.name} have been removed.")
    free = list(
        dataset.patches.filter(pk__in=masks, subjects=None).order_by("pk").values_list("pk", flat=True)
    )
    Patch.objects.filter(pk__in=free).update(status=Patch.Status.KEPT)
    is_complete = len(current.class_indices) == len(project_classes(dataset.project_id))
    subjects = Subject.objects.bulk_create(
        Subject(
            project_id=dataset.project_id,
            created_by_id=current.created_by_id,
            patch_id=patch_id,
            origin=Subject.Origin.IMPORTED,
            state=Subject.State.VERIFIED if is_complete else Subject.State.PROOFREADING,
            is_gold=current.use == LabelSet.Use.GOLD,
        )
        for patch_id in free
    )
    for subject in subjects:
        masks[subject.patch_id].subject = subject
    MaskVersion.objects.bulk_create(masks[patch_id] for patch_id in free)
