"""Reading a few chunks of a Zarr array on disk. For a patch, zarr's event loop costs more than the pixels."""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numcodecs import Blosc
from zarr.storage import LocalStore

from cristae.imaging.formats.stored import Key

# Beyond this many, zarr's threads earn their cost.
_FEW_CHUNKS = 18


def zarr_reader(array: Any) -> Callable[[Key], np.ndarray]:
    """A function of one slice for each axis, inside the array and without steps."""
    header = array.metadata
    is_like_ours = (
        isinstance(array.store, LocalStore)
        and header.zarr_format == 2
        and isinstance(header.compressor, Blosc)
        and (header.order, header.filters or None) == ("C", None)
    )
    return partial(_read_directly if is_like_ours else _read_with_zarr, array)


def _read_with_zarr(array: Any, key: Key) -> np.ndarray:
    return np.asarray(array[key])


def _read_directly(array: Any, key: Key) -> np.ndarray:
    header, sides = array.metadata, array.chunks
    spans = [range(part.start // side, -(-part.stop // side)) for part, side in zip(key, sides, strict=True)]
    if math.prod(map(len, spans)) > _FEW_CHUNKS:
        return _read_with_zarr(array, key)
    folder = array.store.root / array.path
    block = np.empty([part.stop - part.start for part in key], array.dtype)
    for index in itertools.product(*spans):
        in_block, in_chunk = zip(*map(_shared, key, index, sides), strict=True)
        try:
            encoded = (folder / header.encode_chunk_key(index)).read_bytes()
        except (FileNotFoundError, IsADirectoryError, NotADirectoryError):
            block[in_block] = header.fill_value or 0
        else:
            chunk = np.frombuffer(header.compressor.decode(encoded), array.dtype).reshape(sides)
            block[in_block] = chunk[in_chunk]
    return block


def _shared(part: slice, index: int, side: int) -> tuple[slice, slice]:
    """What `part` and a chunk have in common, counted from the start of each."""
    origin = index * side
    start, stop = max(part.start, origin), min(part.stop, origin + side)
    return slice(start - part.start, stop - part.start), slice(start - origin, stop - origin)
