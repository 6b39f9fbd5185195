"""Removing what killed jobs leave. Nothing here touches a finished file, whatever the database says."""

import time
from collections.abc import Iterator
from contextlib import suppress

from django.db.models import Min

from cristae.platform.jobs.models import Job
from cristae.platform.storage import stored_path, uses_bucket
from cristae.platform.storage.deleting import delete_postponed
from cristae.platform.storage.folder import Folder
from cristae.platform.storage.keys import SCRATCH, UNIT

MARGIN_SECONDS = 3600
_COPY_SECONDS = 24 * 3600


def idle_before() -> float:
    """No running job can have written what is older than this."""
    started = Job.objects.filter(status=Job.Status.RUNNING).aggregate(first=Min("started_at"))["first"]
    return started.timestamp() if started else time.time()


def last_change(key: str) -> float:
    """Of a file or folder on this machine, or anything in it."""
    times = [file.modified for file in Folder(stored_path("")).files(key)]
    try:
        return max([stored_path(key).stat().st_mtime, *times])
    except FileNotFoundError:
        return time.time()


def leftovers() -> list[str]:
    """The drafts and scratch folders on this machine that no running job can be using."""
    before = idle_before()
    return [key for key in _drafts() if last_change(key) < before]


def files_sweep() -> list[str]:
    """Remove the leftovers that are an hour old, and a bucket's copies that are a day old."""
    here, before = Folder(stored_path("")), idle_before() - MARGIN_SECONDS
    swept = [key for key in _drafts() if last_change(key) < before]
    for key in swept:
        here.remove(key)
        if UNIT.fullmatch(unit := key.rpartition("/")[0]):
            with suppress(OSError):
                stored_path(unit).rmdir()
    if uses_bucket():
        for unit in _local_units():
            if last_change(unit) < min(before, time.time() - _COPY_SECONDS):
                here.remove(unit)
    delete_postponed()
    return swept


def _drafts() -> Iterator[str]:
    here = Folder(stored_path(""))
    yield from (f"{SCRATCH}/{name}" for name in here.children(SCRATCH))
    for unit in _local_units():
        yield from (f"{unit}/{name}" for name in here.children(unit) if name.startswith(".partial-"))


def _local_units() -> list[str]:
    root = stored_path("")
    keys = (path.relative_to(root).as_posix() for path in root.glob("*/*"))
    return [key for key in keys if UNIT.fullmatch(key)]
