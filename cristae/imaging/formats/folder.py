"""Folders of slices, and which files in a folder count."""

from pathlib import Path

from natsort import natsorted, ns

from cristae.imaging.formats import IMAGE_SUFFIXES

_JUNK = {"thumbs.db", "desktop.ini", "__macosx", "@eadir", "$recycle.bin"}


def is_junk(name: str) -> bool:
    """Whether a file or folder is hidden, or one that an operating system leaves behind."""
    return name.startswith(".") or name.lower() in _JUNK


def visible_children(folder: Path) -> list[Path]:
    """What a folder holds apart from junk, in natural order: 2.tif comes before 10.tif."""
    if not folder.is_dir():
        return []
    children = sorted(path for path in folder.iterdir() if not is_junk(path.name))
    return natsorted(children, key=lambda path: path.stem, alg=ns.IGNORECASE)


def image_files(folder: Path) -> list[Path]:
    return [
        path
        for path in visible_children(folder)
        if path.name.lower().endswith(IMAGE_SUFFIXES) and path.is_file()
    ]
