"""Writing files and folders so that they appear whole or not at all."""

import hashlib
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cristae.errors import InputError


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder to, which replaces `target` only if the block succeeds."""
    target = target.absolute()
    target.parent.mkdir(parents=True, exist_ok=True)
    # The draft keeps the target's name, because writers choose their format by suffix.
    holder = target.parent / f".partial-{secrets.token_hex(6)}"
    holder.mkdir()
    draft = holder / target.name
    try:
        yield draft
        if draft.is_dir() and target.is_dir():
            target.rename(holder / f"replaced-{target.name}")
        draft.replace(target)
    finally:
        shutil.rmtree(holder, ignore_errors=True)


def require_replaceable(folder: Path, *, marker: str) -> None:
    """Refuse an output folder that holds anything but an earlier result, recognised by its `marker` file."""
    if folder.is_file():
        raise InputError(f"{folder} is a file; give a folder for the output.")
    if folder.is_dir() and any(folder.iterdir()) and not (folder / marker).exists():
        raise InputError(f"{folder} already holds other files; give a new or empty folder.")


def sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
