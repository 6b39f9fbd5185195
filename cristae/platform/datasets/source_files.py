"""A source's folder: its uploaded files, its unpacked zip, and the drafts of whatever is made from it."""

import errno
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.db import transaction

from cristae.errors import CristaeError, InputError
from cristae.imaging.archives import extract_zip, is_zip
from cristae.imaging.formats import is_array_folder
from cristae.imaging.formats.folder import visible_children
from cristae.platform.datasets import locations
from cristae.platform.datasets.models import Source
from cristae.platform.storage import delete_stored, fetched, store, stored_path
from cristae.progress import Progress, silent


def uploaded_folder(source: Source) -> Path:
    return stored_path(source.storage_key)


def source_path(source: Source, progress: Progress = silent) -> Path:
    """The file or folder to read, with a zip unpacked. Server folders are checked anew each time."""
    if source.origin == Source.Origin.UPLOAD:
        path = _innermost(fetched(source.storage_key, progress))
    elif source.origin == Source.Origin.FOLDER:
        path = locations.allowed_tree(source.location)
    elif source.origin == Source.Origin.COMMAND:
        path = Path(source.location)
    else:
        raise InputError(f"{source.location} is a URL, which can give images only. Upload labels instead.")
    if not is_zip(path):
        return path
    unpacked = _unpacked_folder(source) / path.name
    if not unpacked.exists():
        extract_zip(path, unpacked, progress=progress)
    return _innermost(unpacked)


def source_address(source: Source, progress: Progress = silent) -> Path | str:
    if source.origin == Source.Origin.URL:
        return locations.allowed_url(source.location)
    return source_path(source, progress)


def without_server_paths(source: Source, text: str) -> str:
    """Call files by the names that they were uploaded under."""
    for folder in (uploaded_folder(source), _unpacked_folder(source)):
        text = text.replace(f"{folder}/", "").replace(str(folder), source.name)
    return text


@contextmanager
def errors_naming(source: Source, name: str = "") -> Iterator[None]:
    """Make refusals, and a full disk, name the curator's file rather than ours."""
    try:
        yield
    except CristaeError as error:
        error.args = (without_server_paths(source, str(error)),)
        raise
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, error.strerror, name or source.name) from error
        raise


@contextmanager
def drafts_folder(source: Source) -> Iterator[Path]:
    """Room for unfinished work. What a killed job leaves here goes with the next try, or with the source."""
    parent = uploaded_folder(source).with_name("drafts")
    shutil.rmtree(parent, ignore_errors=True)
    parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder)


@contextmanager
def publishing(drafts: dict[str, Path]) -> Iterator[None]:
    """Move each draft to its storage key and open a transaction. If that fails, the files go too."""
    may_be_committed = False
    try:
        for key, draft in drafts.items():
            stored_path(key).parent.mkdir(parents=True)
            shutil.move(draft, stored_path(key))
            store(key)
        with transaction.atomic():
            yield
            # From here an error proves nothing: the commit may have gone through and its answer been lost.
            may_be_committed = True
    except BaseException:
        for key in () if may_be_committed else drafts:
            delete_stored(key)
        raise


def _unpacked_folder(source: Source) -> Path:
    return uploaded_folder(source).with_name("unpacked")


def _innermost(path: Path) -> Path:
    """Step through folders that only wrap one thing."""
    while path.is_dir() and not is_array_folder(path) and len(children := visible_children(path)) == 1:
        path = children[0]
    return path
