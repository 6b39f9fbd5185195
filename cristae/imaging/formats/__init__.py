"""One reader for each file format, chosen by a file's first bytes and loaded only when needed."""

import importlib
import itertools
import re
from pathlib import Path

from cristae.errors import InputError
from cristae.imaging.formats.stored import Stored, check_header, reading

_SIGNATURES = {
    "tiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "picture": (b"\x89PNG", b"\xff\xd8\xff", b"GIF87a", b"GIF89a"),
    "hdf5": (b"\x89HDF",),
    "nrrd": (b"NRRD000",),
}
_SUFFIXES = {
    "picture": (".bmp",),
    "mrc": (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
    "digital_micrograph": (".dm3", ".dm4"),
    "nrrd": (".nrrd", ".nhdr"),
    "nifti": (".nii", ".nii.gz"),
    "hdf5": (".h5", ".hdf5", ".hdf"),
    "video": (".mp4", ".m4v", ".avi", ".mov", ".mkv", ".webm", ".mpg", ".mpeg", ".wmv"),
}
IMAGE_SUFFIXES = (
    ".tif",
    ".tiff",
    ".btf",
    ".tf8",
    ".png",
    ".jpg",
    ".jpeg",
    ".gif",
    *itertools.chain(*_SUFFIXES.values()),
)
_MRC_STAMP_AT = 208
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
    if path.suffix.lower() == ".n5":
        return "n5"
    # Other programs write files of this name too.
    header = path / "attributes.json"
    if header.is_file() and re.search(rb'"(n5|blockSize|pixelResolution|scales)"', header.read_bytes()):
        return "n5"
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
    if head.startswith(b"MAP ", _MRC_STAMP_AT):
        return "mrc"
    raise InputError(f"{path} is not an image that Cristae can read. Use {_SUPPORTED}.")
