"""TIFF in all its dialects: plain, BigTIFF, ImageJ, OME, FEI and Zeiss."""

import itertools
import logging
import math
import struct
import threading
import weakref
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from cristae.imaging.formats import tiff_metadata
from cristae.imaging.formats.cache import decoded_slices
from cristae.imaging.formats.raw import raw_reader
from cristae.imaging.formats.stored import Key, Stored, truncated

# What tifffile logs about damaged files, we refuse with a message of our own.
logging.getLogger("tifffile").setLevel(logging.CRITICAL)

_LARGEST_WHOLE_PAGE_BYTES = 64 * 1024**2


def read(path: Path) -> list[Stored]:
    # Following an OME header or an NDTiff index to other files would read what the user never gave us.
    tiff = tifffile.TiffFile(path, _multifile=False, is_ndtiff=False)
    try:
        _check_complete(path, tiff)
        arrays = _arrays(path, tiff)
        for index, stored in enumerate(arrays):
            tiff_metadata.describe(stored, tiff, index)
    finally:
        tiff.close()
    return arrays


def _check_complete(path: Path, tiff: Any) -> None:
    """tifffile shows what is left of a cut-off stack as a shorter stack, which would lose slices silently."""
    if not tiff.pages:
        raise truncated(path, "it ends before its first image")
    pages, handle, first = len(tiff.pages), tiff.filehandle, tiff.pages.first
    handle.seek(tiff.pages.next_page_offset)
    link = handle.read(tiff.tiff.offsetsize)
    promised = _promised_pages(tiff)
    contiguous = first.is_contiguous and first.dataoffsets[0] + promised * first.nbytes <= handle.size
    if promised > pages and not contiguous:
        raise truncated(path, f"its header promises {promised:,} slices but it ends before the last")
    if promised <= pages and (
        len(link) < tiff.tiff.offsetsize or struct.unpack(tiff.tiff.offsetformat, link)[0]
    ):
        raise truncated(path, f"it ends after slice {pages:,}, where more should follow")
    for page in (first, tiff.pages[-1]):
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
        if end > handle.size:
            raise truncated(path, f"its header claims {end:,} bytes but it has {handle.size:,}")


def _promised_pages(tiff: Any) -> int:
    return int((tiff.imagej_metadata or {}).get("images", 1))


def _arrays(path: Path, tiff: Any) -> list[Stored]:
    series = [one for one in tiff.series if not one.keyframe.is_reduced] or tiff.series
    first = series[0]
    alike = all((one.shape, one.dtype) == (first.keyframe.shape, first.dtype) for one in series)
    if len(series) > 1 and alike and not tiff.is_ome:
        # Slices appended one at a time each count as a series of their own.
        pages = [one.pages[0] for one in series]
        return [_from_pages(path, tiff, pages, (len(pages), *first.shape), "?" + _axes(first))]
    arrays = [_from_series(path, tiff, one) for one in series]
    if len(arrays) > 1:
        for index, stored in enumerate(arrays):
            stored.name = str(index)
    return arrays


def _axes(series: Any) -> str:
    axes = "".join(axis if axis in "zyxcst" else "?" for axis in series.axes.lower())
    # Unless told otherwise, tifffile saves a stack of three or four slices as "RGB in separate planes".
    if series.kind == "shaped" and axes.endswith("syx"):
        return axes.replace("s", "?")
    return axes


def _from_series(path: Path, tiff: Any, series: Any) -> Stored:
    shape, axes = tuple(series.shape), _axes(series)
    if series.kind == "shaped" and shape[-2:] != series.keyframe.shape[-2:] and axes.endswith("?"):
        shape, axes = tuple(length for length in shape[:-1]), axes[:-1]
    if series.dataoffset is not None and series.dtype != bool:
        dtype = series.dtype.newbyteorder(tiff.byteorder)
        return Stored("TIFF", shape, dtype, axes, raw_reader(path, series.dataoffset, shape, dtype))
    pages = list(series.pages)
    if any(page is None for page in pages):
        present = [page for page in pages if page is not None] or [tiff.pages.first]
        if len(present) > 1:
            raise truncated(path, f"it holds {len(present):,} of the {len(pages):,} slices in its header")
        # One file of an OME-TIFF set that has a file for each slice.
        pages, shape, axes = present, series.keyframe.shape, series.keyframe.axes.lower()
    return _from_pages(path, tiff, pages, shape, axes)


def _from_pages(path: Path, tiff: Any, pages: Sequence[Any], shape: tuple[int, ...], axes: str) -> Stored:
    keyframe = pages[0].keyframe
    split = next(i for i in range(len(shape), -1, -1) if math.prod(shape[i:]) == keyframe.size)
    split = min(split, axes.index("y"))
    outer, inner = shape[:split], shape[split:]
    in_parts = keyframe.nbytes > _LARGEST_WHOLE_PAGE_BYTES and inner == keyframe.shape
    read_page = _page_reader(path, [page.index for page in pages], inner, in_parts=in_parts)

    def read_part(key: Key) -> np.ndarray:
        block = np.empty([part.stop - part.start for part in key], keyframe.dtype)
        places = itertools.product(*(range(part.start, part.stop) for part in key[:split]))
        for target, place in zip(np.ndindex(block.shape[:split]), places, strict=True):
            block[target] = read_page(int(np.ravel_multi_index(place, outer)) if outer else 0, key[split:])
        return block

    unit = (1,) * (len(shape) - len(keyframe.chunks)) + keyframe.chunks if in_parts else (1,) * split + inner
    return Stored("TIFF", shape, keyframe.dtype, axes, read_part, unit=unit)


def _page_reader(
    path: Path, numbers: list[int], page_shape: tuple[int, ...], *, in_parts: bool
) -> Callable[[int, Key], np.ndarray]:
    """Reads from the page at a position in `numbers`. A file of one page is not held open between reads."""
    lock = threading.Lock()
    opened: list[Any] = []

    def use(position: int, action: Callable[[Any], np.ndarray]) -> np.ndarray:
        if len(numbers) == 1:
            with tifffile.TiffFile(path, _multifile=False) as tiff:
                return action(tiff.pages[numbers[0]])
        with lock:
            if not opened:
                opened.append(tifffile.TiffFile(path, _multifile=False))
                weakref.finalize(lock, opened[0].close)
            return action(opened[0].pages[numbers[position]])

    def read_page(position: int, key: Key) -> np.ndarray:
        if in_parts:
            return use(position, lambda page: _read_tiles(page, key))
        whole = decoded_slices.get((identity, position), lambda: use(position, lambda page: page.asarray()))
        return whole.reshape(page_shape)[key]

    identity = object()
    return read_page


def _read_tiles(page: Any, key: Key) -> np.ndarray:
    import zarr

    with page.aszarr() as store:
        return np.asarray(zarr.open_array(store, mode="r")[key])
