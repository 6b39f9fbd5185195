"""NRRD, with its pixels attached or in one file beside it."""

import bz2
import gzip
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import nrrd
import numpy as np
from nrrd.reader import _determine_datatype

from cristae.errors import InputError
from cristae.imaging.formats.raw import pieces_of, raw_reader, spooled_reader
from cristae.imaging.formats.stored import Key, Stored, guess_axes
from cristae.imaging.formats.units import to_nanometres

_UNPACKERS: dict[str, Any] = {"gzip": gzip.open, "gz": gzip.open, "bzip2": bz2.open, "bz2": bz2.open}
_SPATIAL_KINDS = ("domain", "space", "time", "none", "???")


def read(path: Path) -> list[Stored]:
    with path.open("rb") as file:
        if not file.peek().startswith(b"NRRD"):
            raise InputError(f'{path} does not begin with "NRRD". Save its header as plain ASCII text.')
        header = nrrd.read_header(file)
        offset = file.tell()
    shape, dtype = tuple(int(length) for length in header["sizes"][::-1]), _determine_datatype(header)
    data_path = path
    if name := header.get("data file", header.get("datafile")):
        data_path, offset = path.parent / name, 0
        if not data_path.resolve().is_relative_to(path.parent.resolve()):
            raise InputError(f"{path} points to {name}, outside its own folder, which is not allowed.")
        if not data_path.is_file():
            raise InputError(f"{path} is only a header, and its pixels, {name}, are not beside it.")
    axes = _axes(header, shape)
    sizes = dict(zip(axes, _sizes(header, len(shape))[::-1], strict=True))
    read_part = _reader(data_path, offset, header, shape, dtype)
    voxel_size = (sizes.get("z", sizes.get("?")), sizes.get("y"), sizes.get("x"))
    return [Stored("NRRD", shape, dtype, axes, read_part, voxel_size_nm=voxel_size)]


def _axes(header: dict[str, Any], shape: tuple[int, ...]) -> str:
    if len(header.get("kinds", ())) != len(shape):
        return guess_axes(shape)
    spatial = iter("xyz" + "?" * len(shape))
    letters = [
        next(spatial) if kind in _SPATIAL_KINDS else "s" if kind.upper().startswith("RGB") else "c"
        for kind in header["kinds"]
    ]
    return "".join(reversed(letters))


def _sizes(header: dict[str, Any], count: int) -> list[float | None]:
    """The step along each axis, fastest first."""
    if "space directions" in header:
        unit = header.get("space units", [None])
        directions = [np.array(np.nan if step is None else step) for step in header["space directions"]]
        return [
            to_nanometres(np.linalg.norm(step), unit[min(int(np.abs(step).argmax()), len(unit) - 1)])
            for step in directions
        ]
    units = header.get("units", header.get("space units", []))
    return [*map(to_nanometres, header.get("spacings", []), units), *[None] * count][:count]


def _reader(
    path: Path, offset: int, header: dict[str, Any], shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    encoding = header["encoding"].lower()
    skip = header.get("byte skip", header.get("byteskip", 0))
    with path.open("rb") as file:
        file.seek(offset)
        for _ in zip(range(header.get("line skip", header.get("lineskip", 0))), file, strict=False):
            pass
        offset = file.tell()
    if encoding == "raw":
        from_end = max(offset, path.stat().st_size - math.prod(shape) * dtype.itemsize)
        return raw_reader(path, from_end if skip < 0 else offset + skip, shape, dtype)
    if encoding not in (*_UNPACKERS, "ascii", "text", "txt"):
        raise InputError(f"{path} is encoded as {encoding}; save it as raw or gzip.")

    def pieces() -> Iterator[bytes]:
        with path.open("rb") as file:
            file.seek(offset)
            if encoding in _UNPACKERS:
                yield from pieces_of(_UNPACKERS[encoding](file), max(skip, 0))
            else:
                yield from (np.array(line.split(), float).astype(dtype).tobytes() for line in file)

    return spooled_reader(path, pieces, shape, dtype)
