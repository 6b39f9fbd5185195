"""Reading stored files, wherever they are."""

import os
from contextlib import suppress
from copy import copy as shallow_copy
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import IO, TYPE_CHECKING

from django.http import FileResponse

from cristae.platform.storage import checksums
from cristae.platform.storage.backend import (
    StorageError,
    StoredFile,
    backend,
    files_of,
    missing,
    several_at_once,
    uses_bucket,
)
from cristae.platform.storage.folder import Folder
from cristae.platform.storage.keys import stored_path, unit_of
from cristae.progress import Progress, silent

if TYPE_CHECKING:
    from cristae.imaging import Volume


def is_stored(key: str) -> bool:
    """Whether all that was written to `key` has arrived."""
    if not uses_bucket():
        return stored_path(key).exists()
    return _recorded(key) is not None and any(files_of(backend(), key))


def open_stored(key: str) -> IO[bytes]:
    """One file, to be read from start to end."""
    return backend().open(key)


def stored_size(key: str) -> int:
    """The bytes in one file, or 0 if there is none."""
    file = backend().find(key)
    return file.size if file else 0


def stored_files(key: str) -> dict[str, StoredFile]:
    """The files of a stored folder, by their paths in it."""
    return {file.key.removeprefix(f"{key}/"): file for file in backend().files(key)}


def stored_names(key: str) -> list[str]:
    """The files and folders directly in a stored folder."""
    return backend().children(key)


def stored_response(key: str, *, filename: str = "") -> FileResponse:
    """One file, sent as it is read. With a `filename` it is a download."""
    file = backend().find(key)
    if file is None:
        raise missing(key)
    name = filename or PurePosixPath(key).name
    response = FileResponse(file.open(), as_attachment=bool(filename), filename=name)
    response["Content-Length"] = file.size
    return response


def stored_volume(key: str, level: int = 0) -> "Volume":
    """One zoom level of a stored OME-Zarr image. Only the chunks that are sliced are read."""
    if uses_bucket():
        from cristae.platform.storage.chunks import bucket_volume

        return bucket_volume(key, level)
    if not stored_path(key).exists():
        raise missing(key)
    status = stored_path(key).stat()
    return shallow_copy(_opened(stored_path(key), level, status.st_ino, status.st_ctime_ns))


# Opening an image costs more than reading a patch of it. The last arguments tell a replaced folder apart.
@lru_cache(maxsize=1024)
def _opened(path: Path, level: int, _inode: int, _changed: int) -> "Volume":
    from cristae.imaging import open_level

    return open_level(path, level)


def fetched(key: str, progress: Progress = silent) -> Path:
    """The file or folder on this machine, copied from the bucket if need be. For jobs, not for pages."""
    if uses_bucket() and (recorded := _recorded(key)) is not None:
        files = list(files_of(backend(), key))
        for done, _ in enumerate(several_at_once(lambda file: _copy(file, recorded.get(file.key)), files)):
            progress(0, f"Fetching file {done + 1:,} of {len(files):,}")
        with suppress(FileNotFoundError):
            os.utime(stored_path(unit_of(key)))  # tells the sweep that it is in use
    return stored_path(key)


def _recorded(key: str) -> checksums.Checksums | None:
    try:
        return checksums.record_read(backend(), key)
    except FileNotFoundError:
        return {}


def _copy(file: StoredFile, expected: str | None) -> None:
    here = Folder(stored_path(""))
    if (copy := here.find(file.key)) and (copy.size, int(copy.modified)) == (file.size, int(file.modified)):
        return
    with file.open() as content:
        here.write(file.key, content)
    if expected and (copy := here.find(file.key)) and checksums.checksum(copy) != expected:
        here.remove(file.key)
        raise StorageError(f"{file.key} does not match its checksum. Restore it from a backup.")
    os.utime(stored_path(file.key), (file.modified, file.modified))
