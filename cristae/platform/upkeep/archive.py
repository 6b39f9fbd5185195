"""A backup on disk: a folder with `backup.json`, an index of checksums, `database/` and `files/`."""

import hashlib
import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from cristae.errors import InputError
from cristae.files import sha256
from cristae.platform.storage.backend import several_at_once
from cristae.progress import Progress

FORMAT = "cristae-backup"
FORMAT_VERSION = 1
MANIFEST = "backup.json"
INDEX = "index.jsonl"
SITE = "database/site.json"
FILES = "files/"


class Entry(NamedTuple):
    """A line of the index."""

    name: str
    size: int
    sha256: str


def table_name(table: str) -> str:
    return f"database/{table}.jsonl.gz"


def write_entry(root: Path, name: str, blocks: Iterable[bytes]) -> Entry:
    digest = hashlib.sha256()
    (root / name).parent.mkdir(parents=True, exist_ok=True)
    with (root / name).open("wb") as file:
        for block in blocks:
            digest.update(block)
            file.write(block)
        file.flush()
        os.fsync(file.fileno())
        return Entry(name, file.tell(), digest.hexdigest())


class Archive:
    def __init__(self, path: Path) -> None:
        """Open a backup, or the only one in a folder."""
        self.root = _backup_at(path)
        try:
            self.manifest: dict[str, Any] = json.loads((self.root / MANIFEST).read_bytes())
            is_ours = self.manifest["format"] == FORMAT
            is_newer = self.manifest["format_version"] > FORMAT_VERSION
        except (ValueError, KeyError, TypeError):
            raise self._damaged(f"{MANIFEST} cannot be read") from None
        if not is_ours:
            raise InputError(f"{self.root} is not a backup made by `cristae backup`.")
        if is_newer:
            raise InputError(f"{self.root} was written by a newer Cristae; upgrade to restore it.")
        if not (self.root / INDEX).is_file() or sha256(self.root / INDEX) != self.manifest.get(
            "index_sha256"
        ):
            raise self._damaged(f"{INDEX} is missing or does not match its checksum")

    def entries(self) -> Iterator[Entry]:
        with (self.root / INDEX).open("rb") as lines:
            for line in lines:
                entry = Entry(*json.loads(line))
                if {"", ".", ".."} & set(entry.name.split("/")):
                    raise self._damaged(f"it lists {entry.name}, which lies outside it")
                yield entry

    def stored_entries(self) -> Iterator[tuple[str, Entry]]:
        """With their storage keys."""
        return ((one.name.removeprefix(FILES), one) for one in self.entries() if one.name.startswith(FILES))

    def site(self) -> dict[str, Any]:
        return json.loads((self.root / SITE).read_bytes())

    def verify(self, progress: Progress, *, database_only: bool = False) -> int:
        """Read every file, refuse the backup if any has changed, and return their number."""
        total, count = sum(1 for _ in self.entries()), 0
        wanted = (one for one in self.entries() if not (database_only and one.name.startswith(FILES)))
        for fault in several_at_once(self._fault, wanted):
            if fault:
                raise self._damaged(fault)
            progress((count := count + 1) / total, "Verifying the backup")
        return count

    def _fault(self, entry: Entry) -> str | None:
        path = self.root / PurePosixPath(entry.name)
        if not path.is_file():
            return f"{entry.name} is missing"
        return None if sha256(path) == entry.sha256 else f"{entry.name} does not match its checksum"

    def _damaged(self, fault: str) -> InputError:
        return InputError(f"The backup {self.root} is damaged: {fault}. Use another copy or an earlier one.")


def _backup_at(path: Path) -> Path:
    if (path / MANIFEST).is_file():
        return path
    if not path.exists():
        raise InputError(f"{path} does not exist.")
    inside = sorted(found.parent for found in path.glob(f"*/{MANIFEST}"))
    if len(inside) > 1:
        raise InputError(f"{path} holds {len(inside)} backups; choose one, such as {inside[-1]}.")
    if not inside:
        raise InputError(f"{path} is not a backup: a backup is a folder that holds {MANIFEST}.")
    return inside[0]
