"""Backing up a running site.

The database is read at one moment. Files are stored before the rows that name them, and none is deleted
until the backup ends, so every file that those rows name is there to be copied.
"""

import errno
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from django.conf import settings
from django.db import connection
from django.utils import timezone

from cristae import __version__
from cristae.errors import InputError
from cristae.files import sha256, staged
from cristae.platform.storage import checksums, stored_path
from cristae.platform.storage.backend import backend, several_at_once
from cristae.platform.storage.deleting import holding_deletions
from cristae.platform.upkeep import archive, schema, tables, units
from cristae.platform.upkeep.archive import Entry, write_entry
from cristae.progress import Progress, portion, silent


@dataclass
class Backup:
    path: Path
    rows: int = 0
    files: int = 0
    size_bytes: int = 0
    problems: list[str] = field(default_factory=list)
    """Stored files that were already missing or damaged."""


def backup_create(
    out: Path, *, database_only: bool = False, link: bool = False, progress: Progress = silent
) -> Backup:
    """Write a backup as `out`, or in it if it is a folder already. `link` makes hard links, not copies."""
    schema.require_site()
    backup = Backup(_destination(out.absolute()))
    try:
        with nullcontext() if database_only else holding_deletions(), staged(backup.path) as root:
            root.mkdir(mode=0o700)
            entries = _entries(root, backup, database_only, link, progress)
            index = write_entry(root, archive.INDEX, (_json(entry) for entry in entries))
            manifest = {
                "format": archive.FORMAT,
                "format_version": archive.FORMAT_VERSION,
                "cristae_version": __version__,
                "created_at": timezone.now().isoformat(timespec="seconds"),
                "database": connection.vendor,
                "index_sha256": index.sha256,
            }
            write_entry(root, archive.MANIFEST, [json.dumps(manifest, indent=2).encode()])
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, error.strerror, str(backup.path)) from error
        raise
    return backup


def _destination(out: Path) -> Path:
    if out.resolve().is_relative_to(stored_path("").resolve()):
        raise InputError(f"{out} is among the site's own files; put the backup somewhere else.")
    if out.is_dir() and not (out / archive.MANIFEST).exists():
        out /= f"cristae-{timezone.now():%Y-%m-%d-%H%M%S}"
    if out.exists():
        raise InputError(f"{out} already exists, and a backup replaces nothing. Give a new name.")
    return out


def _entries(
    root: Path, backup: Backup, database_only: bool, link: bool, progress: Progress
) -> Iterator[Entry]:
    entries = _database_entries(root, backup, not database_only, portion(progress, 0, 0.2))
    stored = [] if database_only else units.stored_units()
    for entry in entries:
        backup.size_bytes += entry.size
        yield entry
    for done, unit in enumerate(stored):
        for entry in _unit_entries(root, unit, backup, link):
            progress(0.2 + 0.8 * done / len(stored), f"Copying {unit}")
            backup.size_bytes += entry.size
            yield entry


def _database_entries(root: Path, backup: Backup, has_files: bool, progress: Progress) -> list[Entry]:
    def counted(lines: Iterator[bytes], fraction: float, table: str) -> Iterator[bytes]:
        yield next(lines)
        for line in lines:
            backup.rows += 1
            progress(fraction, f"Reading {table}")
            yield line

    with tables.snapshot():
        migrations = schema.applied_migrations()
        site = {"migrations": sorted(migrations), "secret_key": settings.SECRET_KEY, "has_files": has_files}
        entries = [write_entry(root, archive.SITE, [_json(site)])]
        models = schema.tables_of(schema.apps_at(migrations))
        for done, (table, model) in enumerate(models.items()):
            lines = counted(tables.table_lines(model), done / len(models), table)
            entries.append(write_entry(root, archive.table_name(table), _gzipped(lines)))
    return entries


def _unit_entries(root: Path, unit: str, backup: Backup, link: bool) -> Iterator[Entry]:
    contents = units.contents_of(unit)
    backup.problems += contents.problems
    expected = contents.checksums
    keys = sorted({*contents.files, *expected})
    # An upload is the one file that changes in place.
    copy = partial(_link if link and not units.is_upload(unit) else _copy, root)
    for key, entry in zip(keys, several_at_once(copy, keys), strict=True):
        if entry is None:
            backup.problems.append(f"{key} is missing.")
            continue
        if entry.sha256 != expected.get(key, entry.sha256):
            backup.problems.append(f"{key} does not match its checksum.")
        backup.files += 1
        yield entry
    for key, record in contents.records.items():
        yield write_entry(
            root, archive.FILES + checksums.record_key(key), [checksums.record_text(key, record)]
        )


def _copy(root: Path, key: str) -> Entry | None:
    try:
        content = backend().open(key)
    except FileNotFoundError:
        return None
    with content:
        return write_entry(root, archive.FILES + key, iter(partial(content.read, 1024**2), b""))


def _link(root: Path, key: str) -> Entry | None:
    path = root / archive.FILES / key
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.hardlink_to(stored_path(key))
    except OSError:
        return _copy(root, key)
    # Hashed afresh, or one file that was already damaged would make the whole backup count as damaged.
    return Entry(archive.FILES + key, path.stat().st_size, sha256(path))


def _gzipped(lines: Iterable[bytes]) -> Iterator[bytes]:
    packer = zlib.compressobj(1, wbits=31)
    yield from map(packer.compress, lines)
    yield packer.flush()


def _json(value: object) -> bytes:
    return json.dumps(value).encode() + b"\n"
