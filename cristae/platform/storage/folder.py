"""Files in a folder: a laptop's, or one that several machines mount."""

import os
import shutil
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO

from cristae.files import staged
from cristae.platform.storage.backend import StoredFile, missing


@dataclass(frozen=True)
class Folder:
    root: Path

    def find(self, key: str) -> StoredFile | None:
        try:
            facts = (self.root / key).stat()
        except (FileNotFoundError, NotADirectoryError):
            return None
        is_file = stat.S_ISREG(facts.st_mode)
        return StoredFile(key, facts.st_size, facts.st_mtime, partial(self.open, key)) if is_file else None

    def files(self, key: str) -> Iterator[StoredFile]:
        for name in self.children(key):
            child = f"{key}/{name}" if key else name
            if file := self.find(child):
                yield file
            else:
                yield from self.files(child)

    def children(self, key: str) -> list[str]:
        try:
            return sorted(path.name for path in (self.root / key).iterdir())
        except (FileNotFoundError, NotADirectoryError):
            return []

    def open(self, key: str) -> IO[bytes]:
        try:
            return (self.root / key).open("rb")
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            raise missing(key) from None

    def write(self, key: str, content: IO[bytes]) -> None:
        with staged(self.root / key) as draft, draft.open("wb") as file:
            shutil.copyfileobj(content, file, 1024**2)
            file.flush()
            os.fsync(file.fileno())

    def extend(self, key: str, length: int, data: bytes) -> None:
        path = self.root / key
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        with path.open("r+b") as file:
            file.seek(length)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

    def flush(self, key: str) -> None:
        """Wait until a file that was written by other means is on the disk."""
        # Windows flushes only what is open for writing.
        with (self.root / key).open("r+b" if os.name == "nt" else "rb") as file:
            os.fsync(file.fileno())

    def remove(self, key: str) -> None:
        path = self.root / key
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink(missing_ok=True)
