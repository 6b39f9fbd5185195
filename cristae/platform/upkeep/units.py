"""What is stored, unit by unit, and which units the database names."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

from django.apps import apps
from django.db.models import Model

from cristae.errors import InputError
from cristae.platform.jobs.models import Job
from cristae.platform.storage import StoredFile, checksums
from cristae.platform.storage.backend import backend
from cristae.platform.storage.deleting import HOLDS, POSTPONED
from cristae.platform.storage.keys import SCRATCH, UNIT, is_unfinished_work, unit_of

NOT_KINDS = (checksums.FOLDER, HOLDS, POSTPONED, SCRATCH)


@dataclass
class Contents:
    """A unit's finished files, and the record of each key that has one."""

    files: dict[str, StoredFile]
    records: dict[str, checksums.Checksums] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)

    @property
    def checksums(self) -> checksums.Checksums:
        return {key: value for record in self.records.values() for key, value in record.items()}


def stored_units() -> list[str]:
    """Only folders named as `new_key` names them count, so nothing else in a shared bucket is touched."""
    place = backend()
    kinds = (kind for kind in place.children("") if kind not in NOT_KINDS)
    return [
        unit for kind in kinds for name in place.children(kind) if UNIT.fullmatch(unit := f"{kind}/{name}")
    ]


def contents_of(unit: str) -> Contents:
    place = backend()
    contents = Contents({file.key: file for file in place.files(unit) if not is_unfinished_work(file.key)})
    # Read after the listing, so that a key that was arriving is seen either as that or with all its files.
    for key in checksums.recorded_keys(place, unit):
        try:
            record = checksums.record_read(place, key)
        except InputError as error:
            contents.problems.append(str(error))
            continue
        if record is None:
            contents.files = {name: file for name, file in contents.files.items() if not is_under(name, key)}
        else:
            contents.records[key] = record
    return contents


def is_under(name: str, key: str) -> bool:
    return name == key or name.startswith(f"{key}/")


def is_upload(unit: str) -> bool:
    return unit.startswith("sources/")


def owners() -> dict[str, list[tuple[Model, str]]]:
    """By unit, the rows that name it, each with its key."""
    found = defaultdict(list)
    for row, key in _stored_keys():
        found[unit_of(key)].append((row, key))
    return found


def units_of_jobs() -> set[str]:
    """Those that a job is given, such as an export to read, for as long as it may still run."""
    arguments = Job.objects.exclude(status=Job.Status.DONE).values_list("arguments", flat=True)
    return {unit for given in arguments.iterator() for unit in UNIT.findall(str(given))}


def _stored_keys() -> Iterator[tuple[Model, str]]:
    for model in apps.get_models():
        for name in (one.name for one in model._meta.fields if one.name.endswith("storage_key")):
            rows = model._base_manager.only(name).iterator()
            yield from ((row, key) for row in rows if (key := getattr(row, name)))
