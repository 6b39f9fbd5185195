"""The stored form of one person's outlines."""

import struct
from collections.abc import Sequence

import numpy as np

from cristae.errors import InputError

_FORMAT_VERSION = 1
_HEADER = struct.Struct("<BI")


def encode_outlines(outlines: Sequence[np.ndarray]) -> bytes:
    """A version byte, the number of outlines, each one's number of points, then all x, y as float32."""
    lengths = np.array([len(outline) for outline in outlines], "<u4")
    points = np.concatenate([np.zeros((0, 2)), *outlines]).astype("<f4")
    return _HEADER.pack(_FORMAT_VERSION, len(outlines)) + lengths.tobytes() + points.tobytes()


def decode_outlines(data: bytes | memoryview) -> tuple[np.ndarray, ...]:
    if (data := bytes(data)) and data[0] != _FORMAT_VERSION:
        raise InputError(f"These outlines have format version {data[0]}; upgrade Cristae to read them.")
    try:
        _, count = _HEADER.unpack_from(data)
        ends = np.frombuffer(data, "<u4", count, _HEADER.size).cumsum().tolist()
        points = np.frombuffer(data, "<f4", offset=_HEADER.size + 4 * count).reshape(
            ends[-1] if ends else 0, 2
        )
    except (struct.error, ValueError):
        raise InputError("These outlines are damaged. Restore them from a backup.") from None
    return tuple(points[start:end] for start, end in zip([0, *ends], ends, strict=False))
