"""N5, which lists its axes backwards and keeps each block in a file with a small header."""

import bz2
import itertools
import json
import lzma
import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numcodecs
import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.attributes import voxel_size_from_attributes
from cristae.imaging.formats.folder import visible_children
from cristae.imaging.formats.stored import Key, Stored, guess_axes, reading

_DEEPEST_GROUP = 6
# Each takes the packed bytes and the size that they should unpack to, and never unpacks more than that.
_UNPACKERS: dict[str, Any] = {
    "raw": lambda data, size: data[:size],
    "gzip": lambda data, size: zlib.decompressobj(zlib.MAX_WBITS | 32).decompress(data, size),
    "bzip2": lambda data, size: bz2.BZ2Decompressor().decompress(data, size),
    "xz": lambda data, size: lzma.LZMADecompressor().decompress(data, size),
    "blosc": lambda data, size: numcodecs.Blosc().decode(data, bytearray(size)),
    "zstd": lambda data, size: numcodecs.Zstd().decode(data, bytearray(size)),
}


def read(path: Path) -> list[Stored]:
    return list(_arrays(path, "", {}))


def _arrays(folder: Path, name: str, inherited: dict[str, Any]) -> Iterator[Stored]:
    header = folder / "attributes.json"
    own = json.loads(header.read_bytes()) if header.is_file() else {}
    if "dimensions" in own:
        yield _stored(folder, name, inherited | own)
    elif (folder / "s0").is_dir():
        # s0, s1 and so on are one image at several scales.
        yield from _arrays(folder / "s0", name, inherited | own)
    elif name.count("/") < _DEEPEST_GROUP:
        for child in filter(Path.is_dir, visible_children(folder)):
            yield from _arrays(child, f"{name}/{child.name}".lstrip("/"), inherited | own)


def _stored(folder: Path, name: str, attributes: dict[str, Any]) -> Stored:
    shape, unit = (
        tuple(int(length) for length in attributes[key][::-1]) for key in ("dimensions", "blockSize")
    )
    dtype = np.dtype(attributes["dataType"]).newbyteorder(">")
    compression = attributes.get("compression", {}).get("type") or attributes.get("compressionType", "raw")
    if compression not in _UNPACKERS:
        raise InputError(f"{folder} is compressed with {compression}; use one of {', '.join(_UNPACKERS)}.")

    def read_part(key: Key) -> np.ndarray:
        result = np.zeros([part.stop - part.start for part in key], dtype.newbyteorder("="))
        ranges = [range(part.start // n, math.ceil(part.stop / n)) for part, n in zip(key, unit, strict=True)]
        for place in itertools.product(*ranges):
            block_path = folder.joinpath(*map(str, reversed(place)))
            if block_path.is_file():
                corner = np.multiply(place, unit) - [part.start for part in key]
                _paste(result, _read_block(block_path, dtype, unit, compression), corner)
        return result

    size = voxel_size_from_attributes(attributes, x_first=True)
    return Stored("N5", shape, dtype, guess_axes(shape), read_part, name, size, unit)


def _read_block(path: Path, dtype: np.dtype, unit: tuple[int, ...], compression: str) -> np.ndarray:
    with reading(path):
        data = path.read_bytes()
        mode, count = struct.unpack_from(">HH", data)
        shape = struct.unpack_from(f">{count}I", data, 4)[::-1]
        if any(length > most for length, most in zip(shape, unit, strict=True)):
            raise ValueError("the block is larger than its dataset allows")
        packed = data[4 + 4 * count + (4 if mode == 1 else 0) :]
        pixels = _UNPACKERS[compression](packed, math.prod(shape) * dtype.itemsize)
        return np.frombuffer(pixels, dtype).reshape(shape)


def _paste(target: np.ndarray, block: np.ndarray, corner: np.ndarray) -> None:
    block = block[
        tuple(slice(max(0, -at), length - at) for at, length in zip(corner, target.shape, strict=True))
    ]
    target[tuple(slice(max(0, at), max(0, at) + n) for at, n in zip(corner, block.shape, strict=True))] = (
        block
    )
