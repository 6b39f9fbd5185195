"""Run-length forms of a 2D mask: a list for JSON, and bytes for the database."""

import struct
import zlib
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from cristae.errors import InputError
from cristae.limits import MAX_MASK_PIXELS

_FORMAT_VERSION = 1
_HEADER = struct.Struct("<BII")
_LARGEST_LABEL = np.iinfo(np.int32).max


def labels_to_runs(labels: np.ndarray) -> list[int]:
    """Pixels in row order as `[label, length, label, length, …]`.

    >>> labels_to_runs(np.array([[0, 0, 3], [3, 3, 0]]))
    [0, 2, 3, 3, 0, 1]
    """
    return _runs(labels).tolist()


def labels_from_runs(runs: Sequence[int] | np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The int32 mask that `runs` describes, refusing runs that do not fill `shape` exactly."""
    height, width = shape
    if min(shape) < 1 or height * width > MAX_MASK_PIXELS:
        raise InputError(f"A mask of {height} × {width} pixels is empty or over the limit.")
    numbers = _whole_numbers(runs)
    values, lengths = numbers[0::2], numbers[1::2]
    if lengths.sum() != height * width:
        raise InputError(f"The mask covers {lengths.sum()} pixels, but the image has {height} × {width}.")
    return np.repeat(values.astype(np.int32), lengths).reshape(shape)


def encode_labels(labels: np.ndarray) -> bytes:
    """A version byte, the height and width, then the runs as deflated little-endian int32."""
    runs = _whole_numbers(_runs(labels)).astype("<i4")
    return _HEADER.pack(_FORMAT_VERSION, *labels.shape) + zlib.compress(runs.tobytes())


def decode_labels(data: bytes | memoryview) -> np.ndarray:
    if (data := bytes(data)) and data[0] != _FORMAT_VERSION:
        raise InputError(f"This mask has format version {data[0]}; upgrade Cristae to read it.")
    try:
        _, height, width = _HEADER.unpack_from(data)
        runs = np.frombuffer(zlib.decompress(data[_HEADER.size :]), "<i4")
    except (struct.error, zlib.error, ValueError):
        raise InputError("This mask is damaged. Restore it from a backup.") from None
    return labels_from_runs(runs, (height, width))


def _runs(labels: np.ndarray) -> np.ndarray:
    flat = labels.ravel()
    starts = np.flatnonzero(np.concatenate([[True], flat[1:] != flat[:-1]]))
    return np.column_stack([flat[starts].astype(np.int64), np.diff(starts, append=flat.size)]).ravel()


def _whole_numbers(runs: Sequence[int] | np.ndarray) -> np.ndarray:
    problem = InputError(f"A mask is pairs of label and length, each from 0 to {_LARGEST_LABEL}.")
    # One long string among the numbers would make every element as wide as itself.
    if isinstance(runs, list) and not all(issubclass(kind, Integral) for kind in set(map(type, runs))):
        raise problem
    try:
        numbers = np.asarray(runs)
    except ValueError:
        raise problem from None
    if numbers.dtype.kind not in "iu" or numbers.ndim != 1 or numbers.size % 2 or numbers.size == 0:
        raise problem
    if numbers.min() < 0 or numbers.max() > _LARGEST_LABEL:
        raise problem
    return numbers.astype(np.int64)
