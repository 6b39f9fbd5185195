"""Uncompressed pixels at a known place in a file, which most microscope formats come down to."""

import math
import tempfile
import threading
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO

import numpy as np

from cristae.imaging.formats.stored import Key, truncated

_MAPPED_BYTES = 64 * 1024**2


def raw_reader(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    """Check that the file is long enough, and return a function that reads part of its array."""
    needed = offset + math.prod(shape) * dtype.itemsize
    present = path.stat().st_size
    if present < needed:
        raise truncated(path, f"its header claims {needed:,} bytes but it has {present:,}")
    return lambda key: _read_mapped(path, offset, shape, dtype, key)


def spooled_reader(
    path: Path, pieces: Callable[[], Iterable[bytes]], shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    """For streams that only decode from the start: the first read unpacks `pieces` to a temporary file."""
    needed = math.prod(shape) * dtype.itemsize
    lock = threading.Lock()
    spools: list[IO[bytes]] = []

    def read(key: Key) -> np.ndarray:
        with lock:
            if not spools:
                spools.append(_spool(path, pieces(), needed))
            return _read_mapped(spools[0], 0, shape, dtype, key)

    return read


def _spool(path: Path, pieces: Iterable[bytes], needed: int) -> IO[bytes]:
    spool = tempfile.TemporaryFile(prefix="cristae-")  # noqa: SIM115 - lives as long as the volume
    for piece in pieces:
        spool.write(piece)
        if spool.tell() >= needed:
            spool.flush()
            return spool
    raise truncated(path, f"its header claims {needed:,} bytes of pixels but it has {spool.tell():,}")


def _read_mapped(
    file: Path | IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype, key: Key
) -> np.ndarray:
    """Map the file afresh for each part, because pages of a lasting map would count as our memory."""
    lengths = [part.stop - part.start for part in key]
    block = np.empty(lengths, dtype.newbyteorder("="))
    axis = next((index for index, length in enumerate(lengths) if length > 1), 0)
    step = max(1, _MAPPED_BYTES // (math.prod(shape[axis + 1 :]) * dtype.itemsize))
    for start in range(0, lengths[axis], step):
        part = (*[slice(None)] * axis, slice(start, start + step))
        block[part] = np.memmap(file, dtype, "r", offset, shape)[key][part]
    return block
