"""Gatan DigitalMicrograph, DM3 and DM4: a tree of tags, with the pixels as one large array among them."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.raw import raw_reader
from cristae.imaging.formats.stored import Stored, truncated
from cristae.imaging.formats.units import to_nanometres

_GROUP, _VALUE = 20, 21
_STRUCT, _STRING, _ARRAY = 15, 18, 20
_TAG_TYPES = {
    2: "i2",
    3: "i4",
    4: "u2",
    5: "u4",
    6: "f4",
    7: "f8",
    8: "u1",
    9: "i1",
    10: "i1",
    11: "i8",
    12: "u8",
}
_COLOUR = (8, 23)
_PIXEL_TYPES = {
    1: "i2",
    2: "f4",
    6: "u1",
    7: "i4",
    9: "i1",
    10: "u2",
    11: "u4",
    12: "f8",
    14: "u1",
    39: "i8",
    40: "u8",
}
_DEEPEST_GROUP = 64
_LONGEST_TEXT_BYTES = 512


@dataclass(frozen=True)
class _Array:
    """Where an array lies, and its text if it is short enough to be a name or a unit."""

    offset: int
    size: int
    text: str


class _Parser:
    """The tree itself is big-endian; the values in it have the byte order that the header states."""

    def __init__(self, file: BinaryIO, path: Path) -> None:
        self._file, self._path, self._size = file, path, path.stat().st_size
        self.version = self._unpack(">I")
        self._count_format = ">Q" if self.version == 4 else ">I"
        self._unpack(self._count_format)
        self.order = "<" if self._unpack(">I") else ">"

    def group(self, depth: int = 0) -> dict[str, Any]:
        """Tags by name; those without one, as in a list, go by position."""
        if depth > _DEEPEST_GROUP:
            raise ValueError("its tags are nested too deeply")
        self._take(2)
        tags = {}
        for position in range(self._unpack(self._count_format)):
            kind = self._unpack("B")
            if kind not in (_GROUP, _VALUE):
                raise ValueError(f"unknown kind of tag {kind}")
            name = self._take(self._unpack(">H")).decode("latin-1") or str(position)
            self._take(8 if self.version == 4 else 0)
            tags[name] = self.group(depth + 1) if kind == _GROUP else self._value()
        return tags

    def _value(self) -> Any:
        if self._take(4) != b"%%%%":
            raise ValueError("a tag lacks its marker")
        description = [self._unpack(self._count_format) for _ in range(self._unpack(self._count_format))]
        if description[0] in _TAG_TYPES:
            dtype = np.dtype(self.order + _TAG_TYPES[description[0]])
            return np.frombuffer(self._take(dtype.itemsize), dtype)[0]
        offset, size, text = self._file.tell(), _size_of(description), ""
        if size <= _LONGEST_TEXT_BYTES:
            text = self._take(size).decode("utf-16-le" if self.order == "<" else "utf-16-be", "replace")
        else:
            self._require(size)
            self._file.seek(size, 1)
        return _Array(offset, size, text)

    def _unpack(self, layout: str) -> int:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def _take(self, size: int) -> bytes:
        self._require(size)
        return self._file.read(size)

    def _require(self, size: int) -> None:
        if (end := self._file.tell() + size) > self._size:
            raise truncated(self._path, f"its tags claim {end:,} bytes but it has {self._size:,}")


def _size_of(description: list[int]) -> int:
    kind = description[0]
    if kind == _ARRAY:
        return _size_of(description[1:-1]) * description[-1]
    if kind == _STRUCT:
        return sum(_size_of([field]) for field in description[4::2])
    return 2 * description[1] if kind == _STRING else np.dtype(_TAG_TYPES[kind]).itemsize


def read(path: Path) -> list[Stored]:
    with path.open("rb") as file:
        parser = _Parser(file, path)
        root = parser.group()
    thumbnails = {int(entry["ImageIndex"]) for entry in root.get("Thumbnails", {}).values()}
    images = [image for index, image in enumerate(root["ImageList"].values()) if index not in thumbnails]
    arrays = [_stored(path, image["ImageData"], parser) for image in images]
    if len(arrays) > 1:
        for index, stored in enumerate(arrays):
            stored.name = str(index)
    return arrays


def _stored(path: Path, image: dict[str, Any], parser: _Parser) -> Stored:
    shape = tuple(int(length) for length in reversed(image["Dimensions"].values()))
    axes, pixel_type = ("?" * len(shape) + "zyx")[-len(shape) :], int(image["DataType"])
    if pixel_type in _COLOUR:
        shape, axes, dtype = (*shape, 4), axes + "s", np.dtype(np.uint8)
    elif pixel_type in _PIXEL_TYPES:
        dtype = np.dtype(parser.order + _PIXEL_TYPES[pixel_type])
    else:
        raise InputError(f"{path} holds complex or packed values (type {pixel_type}), not an image.")
    read_part = raw_reader(path, image["Data"].offset, shape, dtype)
    if image["Data"].size != np.prod(shape) * dtype.itemsize:
        raise ValueError("its dimensions do not match its pixels")
    calibrations = image.get("Calibrations", {}).get("Dimension", {}).values()
    sizes = [to_nanometres(axis["Scale"], axis["Units"].text) for axis in calibrations]
    x, y, z = [*sizes, None, None, None][:3]
    return Stored(f"DM{parser.version}", shape, dtype, axes, read_part, voxel_size_nm=(z, y, x))
