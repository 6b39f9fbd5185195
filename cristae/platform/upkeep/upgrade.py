"""Bringing a database up to date, after backing it up."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.utils import timezone
from filelock import FileLock

from cristae.errors import CristaeError, describe_os_error
from cristae.platform.storage import scratch_folder, uses_bucket
from cristae.platform.upkeep import schema
from cristae.platform.upkeep.backup import backup_create
from cristae.progress import Progress, silent

_BACKUPS_KEPT = 3
_PREFIX = "before-upgrade"
_POSTGRESQL_LOCK = 0x63726973


@dataclass(frozen=True)
class Upgrade:
    migrations: list[str]
    backup: Path | None


def site_upgrade(*, back_up: bool = True, progress: Progress = silent) -> Upgrade:
    """Create the database, or back it up and migrate it. Of several callers at once, one does the work."""
    with schema.database_errors(), _alone():
        applied = schema.applied_migrations()
        schema.require_known(applied)
        waiting = sorted(map(".".join, schema.known_migrations() - applied))
        backup = _back_up(len(applied), progress) if waiting and applied and back_up else None
        if waiting:
            _migrate(backup)
    return Upgrade(waiting, backup)


def _migrate(backup: Path | None) -> None:
    try:
        call_command("migrate", interactive=False, verbosity=0)
    except Exception as error:
        if backup is None:
            raise
        raise CristaeError(f"The upgrade failed: {error}\nThe site as it was is in {backup}.") from error


def _back_up(version: int, progress: Progress) -> Path:
    folder = Path(settings.CRISTAE_HOME) / "backups"
    out = folder / f"{_PREFIX}-{timezone.now():%Y-%m-%d-%H%M%S}-{version}"
    try:
        folder.mkdir(exist_ok=True)
        # Migrations change no files, so these are included only where that takes no room.
        can_link = _can_link(folder)
        backup_create(out, database_only=not can_link, link=can_link, progress=progress)
    except OSError as error:
        raise CristaeError(
            f"The site was not upgraded, as it could not be backed up first. {describe_os_error(error)}"
        ) from error
    # One for each version, so that a server that keeps restarting cannot push out the one that is needed.
    backups = sorted(folder.glob(f"{_PREFIX}-*"))
    newest = {path.name.rpartition("-")[2]: path for path in backups}
    for path in set(backups) - {out, *sorted(newest.values())[-_BACKUPS_KEPT:]}:
        shutil.rmtree(path, ignore_errors=True)
    return out


def _can_link(folder: Path) -> bool:
    if uses_bucket():
        return False
    with scratch_folder("link") as scratch:
        (scratch / "trial").touch()
        try:
            (folder / scratch.name).hardlink_to(scratch / "trial")
        except OSError:
            return False
    (folder / scratch.name).unlink()
    return True


@contextmanager
def _alone() -> Iterator[None]:
    if connection.vendor != "postgresql":
        with FileLock(Path(settings.CRISTAE_HOME) / "upgrade.lock"):
            yield
        return
    with connection.cursor() as cursor:
        cursor.execute("SELECT pg_advisory_lock(%s)", [_POSTGRESQL_LOCK])
    try:
        yield
    finally:
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [_POSTGRESQL_LOCK])
