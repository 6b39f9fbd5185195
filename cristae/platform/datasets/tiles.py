"""Square pieces of a slice for the viewer, read from the stored zoom levels."""

import io
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from django.http import Http404, HttpRequest, HttpResponse
from PIL import Image

from cristae.imaging import encode_jpeg, encode_png, level_shapes, open_level
from cristae.instances.classes import CLASS_STRIDE
from cristae.platform.core.downloads import image_response
from cristae.platform.datasets.models import Dataset
from cristae.platform.storage import stored_volume

TILE_SIDE = 512
# The editor's colours, in the order of static/canvas/palette.js.
_COLOURS = bytes.fromhex("e69f00 56b4e9 009e73 f0e442 0072b2 d55e00 cc79a7")
_COLOUR_COUNT = len(_COLOURS) // 3
_FILL_OPACITY = 80


@dataclass(frozen=True)
class Tile:
    """`index` counts full-size slices along `axis`. Each `level` halves y and x, but never z."""

    axis: int = 0
    index: int = 0
    level: int = 0
    row: int = 0
    column: int = 0

    @classmethod
    def requested(cls, request: HttpRequest) -> "Tile":
        try:
            return cls(*(int(request.GET.get(field.name, 0)) for field in fields(cls)))
        except ValueError:
            raise Http404 from None

    def read(self, path: Path | str) -> np.ndarray:
        """From a `.zarr` folder, or from what a storage key names."""
        level_of = stored_volume if isinstance(path, str) and not Path(path).is_absolute() else open_level
        full_size = level_of(str(path), 0)
        if not (
            0 <= self.axis < 3
            and 0 <= self.index < full_size.shape[self.axis]
            and 0 <= self.level < len(level_shapes(full_size.shape))
            and min(self.row, self.column) >= 0
        ):
            raise Http404
        volume = level_of(str(path), self.level) if self.level else full_size
        index = min(self.index >> self.level, volume.shape[self.axis] - 1) if self.axis else self.index
        box: list[int | slice] = [
            slice(place * TILE_SIDE, (place + 1) * TILE_SIDE) for place in (self.row, self.column)
        ]
        box.insert(self.axis, index)
        pixels = volume[tuple(box)]
        if not pixels.size:
            raise Http404
        return pixels


def image_tile_response(request: HttpRequest, dataset: Dataset) -> HttpResponse:
    """The tile that the query names. Full-size tiles are lossless, as people zoom into their pixels."""
    tile = Tile.requested(request)
    grey = dataset.window.apply(tile.read(dataset.storage_key))
    return image_response(encode_jpeg(grey), "image/jpeg") if tile.level else image_response(encode_png(grey))


def label_tile_response(request: HttpRequest, path: Path | str, *, by_class: bool = False) -> HttpResponse:
    """The tile that the query names, as a coloured overlay. `path` is the labels' key, or a `.zarr`."""
    return image_response(overlay_png(Tile.requested(request).read(path), by_class=by_class))


def overlay_png(labels: np.ndarray, *, by_class: bool = False) -> bytes:
    """Each object as a translucent fill with a solid edge, on a transparent background."""
    padded = np.pad(labels, 1, mode="edge")
    neighbours = padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]
    on_edge = np.logical_or.reduce([labels != neighbour for neighbour in neighbours])
    colours = labels.astype(np.int32) // CLASS_STRIDE if by_class else labels - 1
    entries = np.where(labels > 0, 1 + colours % _COLOUR_COUNT + _COLOUR_COUNT * on_edge, 0)
    image = Image.fromarray(entries.astype(np.uint8))
    image.putpalette(bytes(3) + _COLOURS * 2)
    opacities = bytes([0, *[_FILL_OPACITY] * _COLOUR_COUNT, *[255] * _COLOUR_COUNT])
    buffer = io.BytesIO()
    image.save(buffer, "PNG", transparency=opacities, compress_level=1)
    return buffer.getvalue()
