"""Restoring a backup into an empty site, on either database and either storage. All of it, or none."""

import gzip
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from django.conf import settings
from django.db import connection, transaction
from django.db.migrations.recorder import MigrationRecorder

from cristae.errors import ConflictError, CristaeError
from cristae.platform.audit.journal import current, journal_kept
from cristae.platform.core.discovery import app_modules
from cristae.platform.home import replace_secret_key
from cristae.platform.storage import checksums, stored_path, uses_bucket
from cristae.platform.storage.backend import backend, several_at_once
from cristae.platform.storage.deleting import remove_unit
from cristae.platform.storage.keys import unit_of
from cristae.platform.upkeep import schema, tables, units
from cristae.platform.upkeep.archive import Archive, Entry, table_name
from cristae.progress import Progress, portion, silent

_SIGNS_OF_USE = ("accounts_user", "jobs_job", "datasets_dataset")


@dataclass
class Restored:
    path: Path
    rows: int = 0
    files: int = 0
    notes: list[str] = field(default_factory=list)


def backup_restore(path: Path, *, database_only: bool = False, progress: Progress = silent) -> Restored:
    """Leaves the database at the backup's version. Files that are in place already stay."""
    archive = Archive(path)
    _tables_to_replace()
    archive.verify(portion(progress, 0, 0.3), database_only=database_only)
    site, restored = archive.site(), Restored(archive.root)
    migrations = {(app, name) for app, name in site["migrations"]}
    schema.require_known(migrations, f"The backup {archive.root}")
    has_files = site["has_files"] and not database_only
    if not has_files:
        restored.notes.append("Only the database was restored. `cristae check` says if its files are here.")
    with (
        journal_kept(),  # dropped, as the tables may be too old for the audit log, or be rolled back
        _undoing_files(archive if has_files else None),
        _taking_key(site["secret_key"], restored),
        connection.constraint_checks_disabled(),
        transaction.atomic(),
    ):
        restored.rows = _load_database(archive, migrations, portion(progress, 0.3, 0.5))
        if site["secret_key"] != settings.SECRET_KEY:
            for module in app_modules("upkeep"):
                if hasattr(module, "reseal"):
                    module.reseal(schema.apps_at(migrations), site["secret_key"])
        if has_files:
            restored.files = _load_files(archive, portion(progress, 0.5, 1))
    return restored


def restore_log(restored: Restored) -> None:
    """Have the running command enter the audit log, once the database is up to date."""
    if journal := current.get():
        journal.is_used, journal.rows["added", "restored row"] = True, restored.rows


def _tables_to_replace() -> list[str]:
    """A site that was started but never used counts as empty."""
    if applied := schema.applied_migrations():
        schema.require_known(applied)
    ours = schema.tables_of(schema.apps_at(applied)) if applied else {}
    if any(ours[table]._base_manager.exists() for table in _SIGNS_OF_USE if table in ours):
        raise ConflictError(
            f"The database {connection.settings_dict['NAME']} already holds a site, and restoring overwrites "
            "nothing. Set CRISTAE_HOME to a new folder, or DATABASE_URL to an empty database."
        )
    return [*ours, MigrationRecorder.Migration._meta.db_table] if applied else []


def _load_database(archive: Archive, migrations: schema.Migrations, progress: Progress) -> int:
    progress(0, "Creating the tables")
    schema.drop_tables(_tables_to_replace())
    schema.create_tables(migrations)
    connection.check_constraints()  # on PostgreSQL this also defers those that a migration made immediate
    models, rows = schema.tables_of(schema.apps_at(migrations)), 0
    for done, (table, model) in enumerate(models.items()):
        progress(done / len(models), f"Loading {table}")
        with gzip.open(archive.root / table_name(table)) as lines:
            rows += tables.table_load(model, lines)
    connection.check_constraints()
    return rows


def _load_files(archive: Archive, progress: Progress) -> int:
    place = backend()

    def load(pair: tuple[str, Entry]) -> str:
        key, entry = pair
        there = place.find(key)
        if not (there and there.size == entry.size and checksums.checksum(there) == entry.sha256):
            if there and uses_bucket():
                place.remove(key)  # with the pieces of an upload
            with (archive.root / entry.name).open("rb") as content:
                place.write(key, content)
        return key

    total, count = sum(1 for _ in archive.stored_entries()), 0
    for done, key in enumerate(several_at_once(load, archive.stored_entries())):
        progress(done / total, "Copying files")
        count += not key.startswith(f"{checksums.FOLDER}/")
    return count


@contextmanager
def _undoing_files(archive: Archive | None) -> Iterator[None]:
    """Refuse a place that holds other files than the backup's. If the block fails, remove what it added."""
    if archive is None:
        yield
        return
    coming = {unit_of(key.removeprefix(f"{checksums.FOLDER}/")) for key, _ in archive.stored_entries()}
    present = set(units.stored_units())
    if foreign := next((unit for unit in sorted(present - coming) if units.contents_of(unit).files), None):
        raise ConflictError(
            f"{settings.S3_BUCKET or stored_path('')} holds files that the backup does not, such as "
            f"{foreign}. Restore to an empty place, or use --database-only to leave the files alone."
        )
    try:
        yield
    except BaseException:
        with suppress(CristaeError, OSError):
            for unit in coming - present:
                remove_unit(unit)
        raise


@contextmanager
def _taking_key(key: str, restored: Restored) -> Iterator[None]:
    """The backup's secret key becomes the site's, unless the environment sets one."""
    own = settings.SECRET_KEY
    if os.environ.get("CRISTAE_SECRET_KEY") or key == own:
        if key != own:
            restored.notes.append(
                "CRISTAE_SECRET_KEY is not the backup's key, so everyone must sign in again."
            )
        yield
        return
    _write_key(key)
    try:
        yield
    except BaseException:
        _write_key(own)
        raise


def _write_key(key: str) -> None:
    replace_secret_key(settings.CRISTAE_HOME, key)
    settings.SECRET_KEY = key
