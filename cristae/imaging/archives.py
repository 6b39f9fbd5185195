"""Unpacking zips that anyone may have made."""

import re
import shutil
import stat
import zipfile
from pathlib import Path

from cristae import limits
from cristae.errors import InputError
from cristae.files import staged
from cristae.imaging.formats.stored import reading
from cristae.progress import Progress, silent

_ENCRYPTED = 0x1


def is_zip(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) in (b"PK\x03\x04", b"PK\x05\x06")


def extract_zip(path: Path | str, folder: Path | str, *, progress: Progress = silent) -> None:
    """Unpack a zip as the new folder `folder`, whole or not at all.

    Before anything is written it refuses entries that escape the folder, links, passwords, repeated names,
    and sizes over the limits or the free space.
    """
    path, folder = Path(path), Path(folder)
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        raise InputError(f"{folder} already holds other files; give a new or empty folder.")
    with reading(path):
        archive = zipfile.ZipFile(path)
    with archive, staged(folder) as draft:
        members = _checked_members(path, archive)
        _check_size(path, sum(member.file_size for member in members.values()), draft.parent)
        draft.mkdir()
        for index, (name, member) in enumerate(members.items()):
            progress(index / len(members), f"Unpacking {path.name}")
            with reading(path / name):
                (draft / name).parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as source, (draft / name).open("xb") as target:
                    shutil.copyfileobj(source, target, 1024**2)


def _checked_members(path: Path, archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    if len(archive.infolist()) > limits.MAX_UPLOAD_FILES:
        raise InputError(f"{path} holds more than the limit of {limits.MAX_UPLOAD_FILES:,} files.")
    members: dict[str, zipfile.ZipInfo] = {}
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        parts = name.split("/")
        if name.startswith("/") or ".." in parts or re.match(r"[A-Za-z]:", name):
            raise InputError(f"{path} is refused: its entry {member.filename} escapes the zip's folder.")
        if stat.S_ISLNK(member.external_attr >> 16):
            raise InputError(f"{path} is refused: its entry {name} is a link, which could lead anywhere.")
        if member.flag_bits & _ENCRYPTED:
            raise InputError(f"{path} is protected by a password; zip the files again without one.")
        if name.endswith("/") or "__MACOSX" in parts:
            continue
        if members.setdefault(name, member) is not member:
            raise InputError(f"{path} holds two files named {name}.")
    return members


def _check_size(path: Path, unpacked: int, destination: Path) -> None:
    most = min(limits.MAX_UPLOAD_BYTES, limits.MAX_ZIP_EXPANSION * path.stat().st_size)
    if unpacked > most:
        raise InputError(f"{path} claims to unpack to {unpacked:,} bytes, over the limit of {most:,}.")
    if unpacked > (free := shutil.disk_usage(destination).free):
        raise InputError(
            f"The disk is too full to unpack {path}: it needs {unpacked:,} bytes and has {free:,}."
        )
