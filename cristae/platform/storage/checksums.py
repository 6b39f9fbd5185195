"""The record of what was stored under a key: `checksums/<key>.json` has the SHA-256 of each file.

A bucket cannot rename a folder into place, so there the record says `null` until the last file has arrived.
"""

import hashlib
import io
import json
from collections.abc import Iterable

from cristae.errors import InputError
from cristae.platform.storage.backend import Backend, StoredFile, several_at_once

FOLDER = "checksums"
FORMAT_VERSION = 1

Checksums = dict[str, str]
"""By the key of each file."""


def record_key(key: str) -> str:
    return f"{FOLDER}/{key}.json"


def checksum(file: StoredFile) -> str:
    digest = hashlib.sha256()
    with file.open() as content:
        while block := content.read(1024**2):
            digest.update(block)
    return digest.hexdigest()


def checksums_of(files: Iterable[StoredFile]) -> Checksums:
    return dict(several_at_once(lambda file: (file.key, checksum(file)), files))


def record_text(key: str, checksums: Checksums | None) -> bytes:
    listed = checksums and {name.removeprefix(key): value for name, value in checksums.items()}
    return json.dumps({"format_version": FORMAT_VERSION, "sha256": listed}).encode()


def record_write(place: Backend, key: str, checksums: Checksums | None) -> None:
    place.write(record_key(key), io.BytesIO(record_text(key, checksums)))


def record_read(place: Backend, key: str) -> Checksums | None:
    """None while the files are arriving. Raises FileNotFoundError if nothing was recorded."""
    with place.open(record_key(key)) as content:
        text = content.read()
    try:
        record = json.loads(text)
        is_newer = record["format_version"] > FORMAT_VERSION
        if not is_newer:
            return record["sha256"] and {key + name: value for name, value in record["sha256"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{record_key(key)} is damaged. Restore it from a backup.") from None
    raise InputError(f"{key} was stored by a newer Cristae; upgrade to use it.")


def recorded_keys(place: Backend, unit: str) -> list[str]:
    names = (file.key for file in place.files(f"{FOLDER}/{unit}") if "/.partial-" not in file.key)
    return [name.removeprefix(f"{FOLDER}/").removesuffix(".json") for name in names]
