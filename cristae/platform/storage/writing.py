"""Storing files and folders, so that they appear whole, with their checksums, or not at all."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from cristae.files import staged
from cristae.platform.storage import checksums
from cristae.platform.storage.backend import (
    StoredFile,
    backend,
    files_of,
    missing,
    several_at_once,
    uses_bucket,
)
from cristae.platform.storage.folder import Folder
from cristae.platform.storage.keys import SCRATCH, stored_path, unit_of


@contextmanager
def storing(key: str) -> Iterator[Path]:
    """Yield a path to write a file or folder to. It is stored under `key` if the block succeeds."""
    with staged(stored_path(key)) as draft:
        yield draft
    store(key)


def store(key: str, *, keep_copy: bool = False) -> None:
    """Store what has been written at `stored_path(key)`. With a bucket, this machine's copy then goes."""
    place, here = backend(), Folder(stored_path(""))
    if not stored_path(key).exists():
        raise missing(key)
    files = list(files_of(here, key))
    found = checksums.checksums_of(files)
    if uses_bucket():

        def send(file: StoredFile) -> None:
            with file.open() as content:
                place.write(file.key, content)

        checksums.record_write(place, key, None)
        for earlier in place.files(key):
            if earlier.key not in found:
                place.remove(earlier.key)
        list(several_at_once(send, files))
    else:
        # Before a row points at them. One at a time, as the database's commits queue behind a large flush.
        for file in files:
            here.flush(file.key)
    checksums.record_write(place, key, found)
    if uses_bucket() and not keep_copy:
        here.remove(key)
        if not here.children(unit_of(key)):
            here.remove(unit_of(key))


@contextmanager
def scratch_folder(prefix: str) -> Iterator[Path]:
    """Room for a job's temporary files, on the disk of the stored ones. It is swept if the job is killed."""
    stored_path(SCRATCH).mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f"{prefix}-", dir=stored_path(SCRATCH)) as folder:
        yield Path(folder)


def store_chunk(key: str, offset: int, data: bytes) -> None:
    """Write part of a file that arrives bit by bit. `offset` must not lie beyond its end."""
    place = backend()
    # In a bucket, a repeat that is shorter than the first would replace it.
    if not (uses_bucket() and (file := place.find(key)) and offset + len(data) <= file.size):
        place.extend(key, offset, data)


def share_work(key: str, content: IO[bytes]) -> None:
    """Leave a job's working file where other machines find it. It has no checksum, and no backup holds it."""
    backend().write(key, content)


def discard_work(key: str) -> None:
    backend().remove(key)
    Folder(stored_path("")).remove(key)
