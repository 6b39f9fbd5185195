"""What a place for files can do, and which one this site uses."""

import errno
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import IO, Protocol, TypeVar

from django.conf import settings

from cristae.errors import CristaeError

_FILES_AT_ONCE = 8

Item = TypeVar("Item")
Result = TypeVar("Result")


class StorageError(CristaeError):
    """The bucket cannot be used just now. The fault is not in what was asked."""


class MissingFileError(FileNotFoundError):
    """Nothing is stored under a key."""


@dataclass(frozen=True)
class StoredFile:
    key: str
    size: int
    modified: float
    open: Callable[[], IO[bytes]] = field(repr=False, compare=False)


class Backend(Protocol):
    def find(self, key: str) -> StoredFile | None:
        """The one file of this key."""

    def files(self, key: str) -> Iterator[StoredFile]:
        """Every file in the folder of this key, however deep."""

    def children(self, key: str) -> list[str]:
        """The names of the files and folders directly in a folder. The top one's key is empty."""

    def open(self, key: str) -> IO[bytes]:
        """A stream that need not seek. Raises FileNotFoundError."""

    def write(self, key: str, content: IO[bytes]) -> None:
        """Store one file, whole or not at all."""

    def extend(self, key: str, length: int, data: bytes) -> None:
        """Add to a file that has `length` bytes so far. The bytes are safe once this returns."""

    def remove(self, key: str) -> None:
        """Remove a file or folder, if it is there."""


def uses_bucket() -> bool:
    return bool(settings.S3_BUCKET)


def backend() -> Backend:
    if uses_bucket():
        from cristae.platform.storage.bucket import bucket_at

        return bucket_at(settings.S3_BUCKET, settings.S3_ENDPOINT, settings.S3_REGION)
    from cristae.platform.storage.folder import Folder

    return Folder(Path(settings.FILES_ROOT))


def files_of(place: Backend, key: str) -> Iterator[StoredFile]:
    """The file of a key, or the files in its folder."""
    return iter([file]) if (file := place.find(key)) else place.files(key)


def missing(key: str) -> MissingFileError:
    return MissingFileError(errno.ENOENT, "Missing from the stored files; restore it from a backup", key)


def several_at_once(work: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Results in order. A bucket answers each small request slowly, but many side by side."""
    waiting = iter(items)
    with ThreadPoolExecutor(_FILES_AT_ONCE) as pool:
        while some := list(islice(waiting, 32 * _FILES_AT_ONCE)):
            yield from pool.map(work, some)
