"""Uncompressed pixels at a known place in a file, which most microscope formats come down to."""

import gzip
import math
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.stored import Key, check_size, truncated

_MAPPED_BYTES = 64 * 1024**2


def raw_reader(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    """Check that the file is long enough, and return a function that reads part of its array."""
    check_size(path, shape)
    needed = offset + math.prod(shape) * dtype.itemsize
    present = path.stat().st_size
    if present < needed:
        raise truncated(path, f"its header claims {needed:,} bytes but it has {present:,}")
    return lambda key: _read_mapped(path, offset, shape, dtype, key)


def pixel_reader(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    """As `raw_reader`, for a file that may have been gzipped whole."""
    if not _is_gzipped(path):
        return raw_reader(path, offset, shape, dtype)
    return spooled_reader(path, lambda: pieces_of(gzip.open(path), offset), shape, dtype)


def open_maybe_gzipped(path: Path) -> Any:
    return gzip.open(path) if _is_gzipped(path) else path.open("rb")


def _is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def pieces_of(file: Any, skip: int) -> Iterator[bytes]:
    with file:
        file.seek(skip)
        while piece := file.read(4 * 1024**2):
            yield piece


def spooled_reader(
    path: Path, pieces: Callable[[], Iterable[bytes]], shape: tuple[int, ...], dtype: np.dtype
) -> Callable[[Key], np.ndarray]:
    """For streams that only decode from the start: the first read unpacks `pieces` to a temporary file."""
    check_size(path, shape)
    needed = math.prod(shape) * dtype.itemsize
    lock = threading.Lock()
    spools: list[IO[bytes]] = []

    def read(key: Key) -> np.ndarray:
        with lock:
            if not spools:
                spools.append(_spool(path, pieces(), needed, owner=lock))
            return _read_mapped(spools[0], 0, shape, dtype, key)

    return read


def _spool(path: Path, pieces: Iterable[bytes], needed: int, *, owner: object) -> IO[bytes]:
    spool = tempfile.TemporaryFile(prefix="cristae-")  # noqa: SIM115 - lives as long as the volume
    weakref.finalize(owner, spool.close)
    if needed > (free := shutil.disk_usage(tempfile.gettempdir()).free):
        raise InputError(f"{path} claims {needed:,} bytes of pixels, but the disk has room for {free:,}.")
    # Reading on to the end of a sound stream makes it verify its checksum.
    for piece in pieces:
        if spool.tell() >= needed:
            break
        spool.write(piece)
    if spool.tell() < needed:
        raise truncated(path, f"its header claims {needed:,} bytes of pixels but it has {spool.tell():,}")
    spool.flush()
    return spool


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
