"""One reader for each file format, chosen by a file's first bytes and loaded only when needed."""

import importlib
from pathlib import Path

from cristae.errors import InputError
from cristae.imaging.formats.stored import Stored, check_header, reading

_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
}
_SUFFIXES = {
    "picture": (".bmp",),
}
_SUPPORTED = (
    "TIFF, PNG, JPEG, MRC, DM3, DM4, NIfTI, NRRD, HDF5, OME-Zarr, N5, video, or a folder or zip of slices"
)


def is_array_folder(path: Path) -> bool:
    """Whether a folder is one chunked image rather than a set of image files."""
    return _folder_reader(path) is not None


def read_arrays(path: Path) -> list[Stored]:
    """The images in one file, or in one Zarr or N5 folder, with their headers checked."""
    with reading(path):
        reader = _folder_reader(path) if path.is_dir() else _file_reader(path)
        return usable_arrays(importlib.import_module(f"{__name__}.{reader}").read(path), str(path))


def usable_arrays(arrays: list[Stored], source: str) -> list[Stored]:
    """Leave out the tables and lists that containers hold beside their images."""
    if not arrays:
        raise InputError(f"{source} holds no image.")
    images = [one for one in arrays if "y" in one.axes and one.dtype.kind in "buif" and min(one.shape) > 0]
    for stored in images or arrays:
        check_header(stored, source)
    return images


def _folder_reader(path: Path) -> str | None:
    if any((path / name).is_file() for name in (".zgroup", ".zarray", "zarr.json")):
        return "ome_zarr"
    return None


def _file_reader(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path} is not an ordinary file." if path.exists() else f"{path} does not exist.")
    with path.open("rb") as file:
        head = file.read(512)
    if not head:
        raise InputError(f"{path} is empty.")
    for reader, signatures in _SIGNATURES.items():
        if head.startswith(signatures):
            return reader
    for reader, suffixes in _SUFFIXES.items():
        if path.name.lower().endswith(suffixes):
            return reader
    raise InputError(f"{path} is not an image that Cristae can read. Use {_SUPPORTED}.")
