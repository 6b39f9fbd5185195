"""Receiving files in chunks. An upload lists its files first, and can carry on from any byte."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path, PurePosixPath

from django.conf import settings
from django.db import transaction
from django.template.defaultfilters import filesizeformat
from django.utils import timezone

from cristae import limits
from cristae.errors import ConflictError, InputError
from cristae.platform.accounts.models import Project, User
from cristae.platform.datasets.models import Dataset, Source, SourceFile
from cristae.platform.datasets.source_files import errors_naming
from cristae.platform.storage import new_key, store_chunk, stored_files, stored_size, uses_bucket

_LONGEST_NAME_BYTES = 255
_TOUCH_INTERVAL = timedelta(minutes=1)


@dataclass(frozen=True)
class Promised:
    """A file about to be sent. `modified` tells a changed file from one whose upload can resume."""

    path: str
    size: int
    modified: int = 0


def upload_begin(
    *, project: Project, by: User, files: Sequence[Promised], labels_for: Dataset | None = None
) -> Source:
    """Start an upload, or return this person's unfinished upload of the same files."""
    _check_list(files)
    listed = sorted((file.path, file.size, file.modified) for file in files)
    fields = {
        "project": project,
        "created_by": by,
        "state": Source.State.RECEIVING,
        "labels_for": labels_for,
        "fingerprint": hashlib.sha256(json.dumps(listed).encode()).hexdigest(),
    }
    if unfinished := Source.objects.filter(**fields).first():
        return unfinished
    name = _upload_name(files)
    _check_room(name, sum(file.size for file in files))
    with transaction.atomic():
        source = Source.objects.create(
            name=name, origin=Source.Origin.UPLOAD, storage_key=new_key("sources", "files"), **fields
        )
        rows = (
            SourceFile(source=source, number=number, path=file.path, size=file.size)
            for number, file in enumerate(files)
        )
        SourceFile.objects.bulk_create(rows, batch_size=2000)
    return source


def upload_write(*, file: SourceFile, offset: int, chunk: bytes) -> int:
    """Store a chunk and return how much of the file has arrived. Sending a chunk again does no harm."""
    source, received = file.source, bytes_received(file)
    if source.state != Source.State.RECEIVING:
        raise ConflictError(f"The upload of {source.name} has already finished.")
    if offset > received:
        raise ConflictError(f"Only {received:,} bytes of {file.path} have arrived; carry on from there.")
    if offset + len(chunk) > file.size:
        raise InputError(f"{file.path} is longer than the {file.size:,} bytes that were announced.")
    with errors_naming(source, file.path):
        store_chunk(f"{source.storage_key}/{file.path}", offset, chunk)
    if timezone.now() - source.touched_at > _TOUCH_INTERVAL:
        Source.objects.filter(pk=source.pk).update(touched_at=timezone.now())
    return max(received, offset + len(chunk))


def upload_check_complete(*, source: Source) -> None:
    arrived = {path: file.size for path, file in stored_files(source.storage_key).items()}
    for file in source.files.order_by("number"):
        if file.size == 0:
            upload_write(file=file, offset=0, chunk=b"")
        elif (received := arrived.get(file.path) or bytes_received(file)) < file.size:
            raise ConflictError(f"Only {received:,} of the {file.size:,} bytes of {file.path} have arrived.")


def bytes_received(file: SourceFile) -> int:
    return stored_size(f"{file.source.storage_key}/{file.path}")


def _check_list(files: Sequence[Promised]) -> None:
    if not files:
        raise InputError("There are no files to upload. Is the folder empty?")
    if len(files) > limits.MAX_UPLOAD_FILES:
        raise InputError(
            f"An upload holds at most {limits.MAX_UPLOAD_FILES:,} files, not {len(files):,}. "
            "Import from a server folder instead."
        )
    seen: set[str] = set()
    for file in files:
        parts = file.path.split("/")
        if {"", ".", ".."} & set(parts) or any(mark in file.path for mark in "\\\0"):
            raise InputError(f"{file.path!r} is not a plain path inside the uploaded folder.")
        if any(len(part.encode(errors="replace")) > _LONGEST_NAME_BYTES for part in parts):
            raise InputError(f"{file.path} has too long a name. Shorten it.")
        if file.path in seen:
            raise InputError(f"Two files are named {file.path}. Rename one, or upload their folders.")
        seen.add(file.path)
    folders = {str(parent) for file in files for parent in PurePosixPath(file.path).parents}
    if both := seen & folders:
        raise InputError(f"{min(both)} is listed both as a file and as a folder.")


def _check_room(name: str, size: int) -> None:
    if size > limits.MAX_UPLOAD_BYTES:
        raise InputError(
            f"{name} is {filesizeformat(size)}; an upload can be {filesizeformat(limits.MAX_UPLOAD_BYTES)}. "
            "Import it from a server folder instead."
        )
    root = Path(settings.FILES_ROOT)
    root.mkdir(parents=True, exist_ok=True)
    if not uses_bucket() and size > (free := shutil.disk_usage(root).free):
        raise InputError(
            f"The server's disk is too full for {name}: it is {filesizeformat(size)}, "
            f"and {filesizeformat(free)} is free."
        )


def _upload_name(files: Sequence[Promised]) -> str:
    tops = sorted({file.path.split("/")[0] for file in files})
    return tops[0] if len(tops) == 1 else f"{tops[0][:200]} and {len(tops) - 1:,} more"
