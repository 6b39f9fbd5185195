"""What goes into a release: which masks, under which names, and for which use."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.models import Release, ReleasedMask
from cristae.annotation.releases.selectors import masks_releasable
from cristae.annotation.releases.split import TRAINING, Box, Holdout, Layout, box_of, split_datasets
from cristae.errors import InputError
from cristae.imaging import Region, cem_name
from cristae.imaging.cem import parse_name, source_name
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import patch_pixel_size_nm
from cristae.platform.rembi.fields import KINDS
from cristae.platform.rembi.selectors import description_of, records_of

NOTHING_TO_RELEASE = "There are no verified masks to release yet. Those of benchmark datasets do not count."

# Folders that would clash with a file in the root, or that Windows cannot create.
_RESERVED = re.compile(r".*\.(json|csv|md|svg|tsv|yaml)|images|masks|con|prn|aux|nul|(com|lpt)\d", re.I)


@dataclass
class Source:
    """One folder: the patches of one dataset at one pixel size. Its items are not saved yet."""

    name: str
    dataset: Dataset
    binning: int
    pixel_size_nm: float | None
    description: dict[str, str]
    items: list[ReleasedMask]


@dataclass
class Contents:
    sources: list[Source]
    holdouts: dict[int, Holdout]
    classes: Classes = DEFAULT_CLASSES

    @property
    def items(self) -> list[ReleasedMask]:
        return [item for source in self.sources for item in source.items]


def gather_contents(project: Project, previous: Release | None) -> Contents:
    # Read before the masks: adding a class reopens them, so none can then claim a class that it lacks.
    classes = project_classes(project)
    masks = masks_releasable(project).select_related("subject__patch").defer("data", "object_details")
    by_dataset: dict[int, list[MaskVersion]] = defaultdict(list)
    for mask in masks.order_by(*(f"subject__patch__{key}" for key in ("axis", "index", "y0", "x0", "pk"))):
        by_dataset[mask.subject.patch.dataset_id].append(mask)
    if not by_dataset:
        raise InputError(NOTHING_TO_RELEASE)
    datasets = list(Dataset.objects.filter(pk__in=list(by_dataset)).select_related(*KINDS).order_by("pk"))

    trained = _regions_trained_on(project)
    layouts = {one.pk: _layout(one, by_dataset[one.pk], trained[one.pk]) for one in datasets}
    inherited = {int(key): Holdout(**value) for key, value in (previous.holdouts if previous else {}).items()}
    split = split_datasets(layouts, inherited)

    taken: set[str] = set()
    sources = [
        source
        for dataset in datasets
        for source in _sources(dataset, by_dataset[dataset.pk], split.uses[dataset.pk], taken)
    ]
    return Contents(sorted(sources, key=lambda source: source.name.casefold()), split.holdouts, classes)


def _regions_trained_on(project: Project) -> dict[int, list[Region]]:
    items = ReleasedMask.objects.filter(release__project=project, split=TRAINING)
    regions = defaultdict(list)
    for patch in Patch.objects.filter(pk__in=items.values("mask__subject__patch")):
        regions[patch.dataset_id].append(patch.region)
    return regions


def _layout(dataset: Dataset, masks: list[MaskVersion], trained: list[Region]) -> Layout:
    locate, is_volume = _locator(dataset)
    return Layout(
        name=dataset.name,
        boxes=[locate(mask.subject.patch.region) for mask in masks],
        trained=[locate(region) for region in trained],
        voxel_size_nm=dataset.voxel_size_nm,
        is_volume=is_volume,
    )


def _locator(dataset: Dataset) -> tuple[Callable[[Region], Box], bool]:
    """How to place a patch, and whether in a volume. The names of imported CEM patches give their places."""
    if not dataset.is_collection:
        return box_of, True
    names = [image[0] for image in dataset.images]
    origins = [region for name in names if "-LOC-2d" not in name and (region := parse_name(name)[1])]
    if names and len(origins) == len(names):
        return lambda region: box_of(origins[region.index]), True
    return box_of, False


def _sources(dataset: Dataset, masks: list[MaskVersion], uses: list[str], taken: set[str]) -> list[Source]:
    description = description_of(records_of(dataset))
    several_sizes = len({mask.subject.patch.binning for mask in masks}) > 1
    sources: dict[int, Source] = {}
    for mask, use in zip(masks, uses, strict=True):
        patch = mask.subject.patch
        patch.dataset = dataset
        if patch.binning not in sources:
            suffix = f"_bin{patch.binning}" if several_sizes and patch.binning > 1 else ""
            folder = _folder_name(dataset.name, suffix, taken)
            size = patch_pixel_size_nm(patch)
            sources[patch.binning] = Source(folder, dataset, patch.binning, size, description, [])
        source = sources[patch.binning]
        name = cem_name(source.name, patch.region, is_2d=dataset.is_collection)
        source.items.append(ReleasedMask(mask=mask, source=source.name, name=name, split=use))
    return list(sources.values())


def _folder_name(dataset_name: str, suffix: str, taken: set[str]) -> str:
    """ASCII, as the archive asks and OpenCV on Windows needs, and unique even where case is ignored."""
    plain = unicodedata.normalize("NFKD", dataset_name.replace("µ", "u")).encode("ascii", "ignore").decode()
    stem = source_name(source_name(plain)[:80] + suffix)
    name, number = stem, 1
    while name.lower() in taken or _RESERVED.fullmatch(name):
        number += 1
        name = f"{stem}_{number}"
    taken.add(name.lower())
    return name
