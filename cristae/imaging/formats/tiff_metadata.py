"""Pixel sizes and display hints, which each maker of TIFF files records in a place of its own."""

import math
import re
from typing import Any

import numpy as np
from defusedxml import ElementTree

from cristae.imaging.formats.stored import Stored
from cristae.imaging.formats.units import to_nanometres
from cristae.imaging.volume import VoxelSize

_ZEISS_TAG = 34118
_ZEISS_REFERENCE_WIDTH = 1024
_RESOLUTION_UNITS_CM = {2: 2.54, 3: 1.0, 4: 0.1, 5: 1e-4}
_WHITE_IS_ZERO, _PALETTE = 0, 3


def describe(stored: Stored, tiff: Any, series_index: int) -> None:
    """Fill in the dialect, voxel size and contrast of one of the file's arrays."""
    page = tiff.pages.first
    if tiff.is_ome:
        _describe_ome(stored, tiff.ome_metadata, series_index)
    elif tiff.is_imagej:
        stored.format, stored.voxel_size_nm = "ImageJ TIFF", _imagej_size(page, tiff.imagej_metadata, stored)
    elif tiff.is_fei:
        _describe_fei(stored, tiff.fei_metadata)
    elif _ZEISS_TAG in page.tags:
        _describe_zeiss(stored, tiff.sem_metadata or {})
    else:
        stored.format = "BigTIFF" if tiff.is_bigtiff else "TIFF"
        stored.voxel_size_nm = _fibics_size(page) or _resolution_size(page)
    stored.white_is_zero = page.photometric == _WHITE_IS_ZERO and stored.dtype != bool
    if page.photometric == _PALETTE and stored.dtype == np.uint8 and page.colormap is not None:
        colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        if colours.shape[1] == 256 and (colours == colours[0]).all() and len(np.unique(colours)) > 2:
            stored.greys = lambda: colours[0].astype(np.uint8)


def _pixel_lengths(page: Any) -> list[float | None]:
    """The height and width of a pixel, in whatever unit the file counts in."""
    fractions = [page.tags.valueof(name) for name in ("YResolution", "XResolution")]
    return [part[1] / part[0] if isinstance(part, tuple) and part[0] else None for part in fractions]


def _resolution_size(page: Any) -> VoxelSize:
    unit_cm = _RESOLUTION_UNITS_CM.get(page.tags.valueof("ResolutionUnit", 2), 0)
    y, x = (to_nanometres((length or 0) * unit_cm, "cm") for length in _pixel_lengths(page))
    # Scanners and printers write these tags too, and reach about 5 µm.
    return (None, y, x) if y and x and x < 5000 else (None, None, None)


def _imagej_size(page: Any, header: dict[str, Any], stored: Stored) -> VoxelSize:
    unit = header.get("unit")
    if unit is None:
        return _resolution_size(page)
    height, width = _pixel_lengths(page)
    # ImageJ leaves out a spacing of exactly 1, which is also what it holds when nobody has set one.
    z = to_nanometres(header.get("spacing"), header.get("zunit", unit))
    return z, to_nanometres(height, header.get("yunit", unit)), to_nanometres(width, unit)


def _describe_ome(stored: Stored, xml: str, series_index: int) -> None:
    stored.format = "OME-TIFF"
    images = ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")
    if images:
        pixels = images[min(series_index, len(images) - 1)]
        z, y, x = (
            to_nanometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
            for axis in "ZYX"
        )
        stored.voxel_size_nm = (z, y, x)
        stored.channel_names = [channel.get("Name", "") for channel in pixels.findall("{*}Channel")]


def _describe_fei(stored: Stored, header: dict[str, Any]) -> None:
    stored.format = "FEI TIFF"
    scan = header.get("Scan", {})
    width = to_nanometres(scan.get("PixelWidth"), "m")
    stored.voxel_size_nm = (None, to_nanometres(scan.get("PixelHeight"), "m") or width, width)
    rows, stored_rows = header.get("Image", {}).get("ResolutionY"), stored.length("y")
    if isinstance(rows, int) and 0 < rows < stored_rows:
        stored.shape = tuple(
            rows if axis == "y" else n for axis, n in zip(stored.axes, stored.shape, strict=True)
        )
        stored.notes.append(f"The microscope's data bar, the last {stored_rows - rows} rows, is left out.")


def _describe_zeiss(stored: Stored, header: dict[str, Any]) -> None:
    stored.format = "Zeiss TIFF"
    size = None
    if len(entry := header.get("ap_image_pixel_size", ())) == 3:
        size = to_nanometres(*entry[1:])
    elif len(entry := header.get("ap_pixel_size", ())) == 3 and (size := to_nanometres(*entry[1:])):
        # "Pixel Size" is for an image 1024 wide, whatever size was saved.
        size *= _ZEISS_REFERENCE_WIDTH / stored.length("x")
    stored.voxel_size_nm = (None, size, size)


def _fibics_size(page: Any) -> VoxelSize | None:
    """Zeiss Atlas records the step between pixels as a vector (Ux, Uy) in micrometres."""
    xml = page.tags.valueof(51023)
    found = re.search(r"<Ux>([^<]+)</Ux>\s*<Uy>([^<]+)</Uy>", xml) if isinstance(xml, str) else None
    if not found:
        return None
    size = math.hypot(*(to_nanometres(part, "um") or 0 for part in found.groups())) or None
    return None, size, size
