"""Comparing what is stored with its checksums, and with what the database names.

A row's files must exist unless its `has_files` or `is_ready` is false. A row may vouch for files with a
method `stated_checksums()`, and an app's `upkeep.py` may add `problems()`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from django.db import connection

from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import User
from cristae.platform.core.discovery import app_modules
from cristae.platform.storage import checksums, stored_volume, uses_bucket
from cristae.platform.storage.backend import backend, several_at_once
from cristae.platform.storage.deleting import holding_deletions, postponed_units, remove_unit
from cristae.platform.storage.keys import key_beside
from cristae.platform.upkeep import schema, sweep, units
from cristae.progress import Progress, silent


@dataclass
class Report:
    files: int = 0
    size_bytes: int = 0
    recorded: int = 0
    """How many files had no checksum before."""
    missing: list[str] = field(default_factory=list)
    damaged: list[str] = field(default_factory=list)
    orphans: list[str] = field(default_factory=list)
    """Folders that no row names and no running job can be writing. They do no harm."""
    swept: list[str] = field(default_factory=list)

    @property
    def is_sound(self) -> bool:
        return not self.missing and not self.damaged


def site_check(*, quick: bool = False, remove_orphans: bool = False, progress: Progress = silent) -> Report:
    """A `quick` check only looks for files; it reads and records nothing."""
    if schema.require_site() != schema.known_migrations():
        raise ConflictError("The database is not up to date. Run `cristae upgrade` first.")
    report = Report()
    with holding_deletions():
        # In this order, whatever a job stores meanwhile is either too new to be an orphan, or has its row.
        before, stored = sweep.idle_before(), units.stored_units()
        given, owners = units.units_of_jobs(), units.owners()
        for done, (unit, rows) in enumerate(owners.items()):
            progress(done / len(owners), f"Checking {unit}")
            _check_unit(unit, rows, report, quick)
        unnamed = set(stored) - {*owners, *given, *postponed_units()}
    changed = {unit: time for unit in sorted(unnamed) if (time := _last_change(unit)) < before}
    if not quick:
        progress(1, "Checking the database")
        report.damaged += _database_problems()
    if remove_orphans:
        _sweep([unit for unit, time in changed.items() if time < before - sweep.MARGIN_SECONDS], report)
    drafts = [key for key in sweep.leftovers() if key.rpartition("/")[0] not in changed]
    report.orphans = [key for key in (*changed, *drafts) if key not in report.swept]
    return report


def _check_unit(unit: str, rows: list[tuple[Any, str]], report: Report, quick: bool) -> None:
    finished = [(row, key) for row, key in rows if _has_files(row)]
    if not finished:
        return
    contents = units.contents_of(unit)
    files, (row, _) = contents.files, finished[0]
    owner = f"{row._meta.verbose_name} “{row}”"
    expected, problems = contents.checksums, contents.problems
    for row, key in finished:
        if not any(units.is_under(name, key) for name in files):
            report.missing += [f"{key}, of {owner}"] if _has_files(row) else []
            return
        try:
            expected |= _stated(row, key)
        except FileNotFoundError as error:
            expected.setdefault(error.filename or key, "")
        except InputError as error:
            problems.append(str(error))
    absent = sorted(set(expected) - set(files))
    report.files += len(files)
    report.size_bytes += sum(file.size for file in files.values())
    if not quick and not units.is_upload(unit):
        found = dict(zip(files, several_at_once(checksums.checksum, files.values()), strict=True))
        wrong = [key for key, value in found.items() if expected.get(key, value) != value]
        problems += [f"{key} does not match its checksum" for key in wrong]
        if not problems and not absent:
            report.recorded += _record(found, contents)
    report.missing += [f"{key}, of {owner}" for key in absent]
    report.damaged += [f"{problem.rstrip('.')} ({owner})" for problem in problems]


def _has_files(row: Any) -> bool:
    """Asks the database again, as a long check outlasts uploads and rows."""
    try:
        row.refresh_from_db(fields=[field.attname for field in row._meta.concrete_fields])
    except row.DoesNotExist:
        return False
    return getattr(row, "has_files", getattr(row, "is_ready", True))


def _stated(row: Any, key: str) -> checksums.Checksums:
    if key.endswith(".zarr"):
        stored_volume(key)  # refuses a damaged header and a newer format
    return row.stated_checksums() if hasattr(row, "stated_checksums") else {}


def _record(found: checksums.Checksums, contents: units.Contents) -> int:
    """Record the files that lie outside every recorded key, by the file or folder that holds them."""
    new: dict[str, checksums.Checksums] = {}
    for name, value in found.items():
        if not any(units.is_under(name, key) for key in contents.records):
            top = key_beside(name, name.split("/")[2])
            # Files of one folder may be stored one at a time, and then each needs a record of its own.
            is_whole = top.endswith(".zarr") or name.startswith("releases/")
            new.setdefault(top if is_whole else name, {})[name] = value
    for key, record in new.items():
        checksums.record_write(backend(), key, record)
    return sum(map(len, new.values()))


def _database_problems() -> Iterator[str]:
    if connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            cursor.execute("PRAGMA quick_check")
            yield from (f"The database file: {line}" for (line,) in cursor.fetchall() if line != "ok")
    for module in app_modules("upkeep"):
        if hasattr(module, "problems"):
            yield from module.problems()


def _last_change(unit: str) -> float:
    if not uses_bucket():
        return sweep.last_change(unit)
    return max((file.modified for file in backend().files(unit)), default=float("inf"))


def _sweep(orphans: list[str], report: Report) -> None:
    if orphans and (report.missing or not User.objects.exists()):
        sign = "Files are missing" if report.missing else "The site has no accounts"
        raise ConflictError(
            f"{sign}, so this database may not be the one that belongs to these files. Nothing was removed."
        )
    for unit in orphans:
        remove_unit(unit)
    report.swept = [*orphans, *sweep.files_sweep()]
