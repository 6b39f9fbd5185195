from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import Count, QuerySet

from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.platform.rembi.descriptions import name_key
from cristae.platform.rembi.fields import FIELDS, KINDS, Field, missing_fields
from cristae.platform.rembi.models import SheetEntry
from cristae.platform.rembi.selectors import description_of, records_in, records_of
from cristae.platform.rembi.sheets.entries import Entry, VoxelSize, describe_size


@dataclass(frozen=True)
class Described:
    dataset: Dataset
    description: dict[str, str]
    missing: list[Field]


@dataclass(frozen=True)
class Effect:
    """What applying an entry would do. Without a `dataset`, it waits for one of its name."""

    entry: Entry
    dataset: Dataset | None
    changes: list[str]

    @property
    def size(self) -> str:
        return describe_size(self.entry.voxel_size_nm)


def datasets_with_records(project: Project) -> QuerySet[Dataset]:
    datasets = Dataset.objects.filter(project=project).select_related(*KINDS)
    return datasets.defer("images", "cubes").order_by("name")


def described(dataset: Dataset) -> Described:
    description = description_of(records_of(dataset))
    return Described(dataset, description, missing_fields(description))


def records_with_use(project: Project, kind: str) -> QuerySet:
    return records_in(project, kind).annotate(dataset_count=Count("datasets"))


def datasets_named(project: Project, names: Sequence[str]) -> dict[str, Dataset]:
    """The dataset that each name means: the one called exactly that, else the only one spelt like it."""
    exact = {dataset.name: dataset for dataset in datasets_with_records(project)}
    wanted = set(names)
    alike = defaultdict(list)
    for name in exact.keys() - wanted:
        alike[name_key(name)].append(exact[name])
    found = {name: exact[name] for name in names if name in exact}
    for name in names:
        if name not in found and len(alike.get(name_key(name), [])) == 1:
            [found[name]] = alike.pop(name_key(name))
    return found


def entries_waiting(project: Project) -> list[SheetEntry]:
    """Rows of applied sheets that describe no dataset yet."""
    entries = list(SheetEntry.objects.filter(project=project).select_related(*KINDS).order_by("name"))
    matched = datasets_named(project, [entry.name for entry in entries])
    return [entry for entry in entries if entry.name not in matched]


def entries_to_export(project: Project) -> list[Entry]:
    """Every dataset and every waiting row, by name."""
    kept = dict(SheetEntry.objects.filter(project=project).values_list("name", "other_columns"))
    kept |= {dataset.name: kept[name] for name, dataset in datasets_named(project, list(kept)).items()}
    rows: list[Dataset | SheetEntry] = [*datasets_with_records(project), *entries_waiting(project)]
    return [
        Entry(row.name, description_of(records_of(row)), row.voxel_size_nm, kept.get(row.name, {}))
        for row in sorted(rows, key=lambda row: row.name)
    ]


def sheet_effects(project: Project, entries: Sequence[Entry]) -> list[Effect]:
    datasets = datasets_named(project, [entry.name for entry in entries if entry.usable])
    matches = ((entry, datasets.get(entry.name) if entry.usable else None) for entry in entries)
    return [Effect(entry, dataset, _changes(entry, dataset) if dataset else []) for entry, dataset in matches]


def completed_size(dataset: Dataset, stated: VoxelSize) -> VoxelSize:
    """A sheet fills in unknown sizes only. It may describe the images before they were binned."""
    z, y, x = (own or other for own, other in zip(dataset.voxel_size_nm, stated, strict=True))
    return None if dataset.is_collection else z, y, x


def _changes(entry: Entry, dataset: Dataset) -> list[str]:
    before = description_of(records_of(dataset))
    added = [FIELDS[key].label.lower() for key in FIELDS if key in entry.description and key not in before]
    size = completed_size(dataset, entry.voxel_size_nm)
    if size != dataset.voxel_size_nm:
        added.append("voxel size")
    changes = [f"Adds {', '.join(added)}."] if added else []
    changes += [
        f"{FIELDS[key].label} changes from “{before[key]}” to “{entry.description[key]}”."
        for key in FIELDS
        if key in before and entry.description.get(key, before[key]) != before[key]
    ]
    if any(
        own and other and abs(own / other - 1) > 0.01
        for own, other in zip(size, entry.voxel_size_nm, strict=True)
    ):
        changes.append(f"The dataset keeps its own voxel size, {describe_size(size)}.")
    return changes
