"""Writing volumes block by block, so that they appear whole or not at all."""

import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.files import staged
from cristae.imaging.channels import Channels
from cristae.imaging.formats.stored import reading, writing
from cristae.imaging.patches import bin_pixels
from cristae.imaging.versions import IMAGE_VERSION
from cristae.imaging.volume import (
    BLOCK_BYTES,
    Box,
    Shape,
    Volume,
    VoxelSize,
    as_volume,
    as_voxel_size,
    block_shape,
    is_anisotropic,
    tile_boxes,
)
from cristae.instances.classes import DEFAULT_CLASSES, Classes, classes_to_json
from cristae.progress import Progress, portion, silent

CLASSES_KEY = "cristae_classes"
_COARSEST_SIDE = 512
_CLASSIC_TIFF_BYTES = 2**32 - 2**26


def write_ome_zarr(
    volume: Volume | np.ndarray,
    path: Path | str,
    *,
    voxel_size_nm: Sequence[float | None] | None = None,
    only: Sequence[Box] | None = None,
    progress: Progress = silent,
) -> None:
    """Store an image as OME-Zarr 0.4 at its own depth. Each further level halves y and x but keeps z.

    With `only`, just those boxes are read and stored; the rest reads as 0 and takes no space.
    """
    volume = as_volume(volume)
    size = _size(volume, voxel_size_nm)
    _write_pyramid(volume, Path(path), volume.dtype, size, progress, is_labels=False, only=only)


def level_shapes(shape: Sequence[int]) -> list[Shape]:
    """The shape of each zoom level that `write_ome_zarr` stores, from the full size down."""
    depth, height, width = shape
    shapes = [(depth, height, width)]
    while max(height, width) > _COARSEST_SIDE and min(height, width) >= 2:
        height, width = height // 2, width // 2
        shapes.append((depth, height, width))
    return shapes


def open_level(path: Path | str, level: int) -> Volume:
    """Open one zoom level of an OME-Zarr image; 0 is the full size."""
    from cristae.imaging.formats import ome_zarr

    with reading(path):
        return Channels(ome_zarr.read(Path(path), level=level)[0], str(path)).volume(None)


def write_labels(
    path: Path | str,
    labels: Volume | np.ndarray,
    *,
    voxel_size_nm: Sequence[float | None] | None = None,
    classes: Classes = DEFAULT_CLASSES,
    progress: Progress = silent,
) -> None:
    """Save labels as `.tif`, `.tiff` or `.zarr`: 16-bit, or 32-bit when an id needs it. One slice is 2D.

    Classes other than mitochondria alone are recorded in the file, for `stored_classes`.
    """
    path, labels = Path(path), as_volume(labels)
    suffix = path.suffix.lower()
    if suffix not in (".tif", ".tiff", ".zarr"):
        raise InputError(f"{path}: labels are saved as .tif, .tiff or .zarr.")
    dtype, size = _label_type(labels), _size(labels, voxel_size_nm)
    notes = {} if classes == DEFAULT_CLASSES else {CLASSES_KEY: classes_to_json(classes)}
    if suffix == ".zarr":
        _write_pyramid(labels, path, dtype, size, progress, is_labels=True, notes=notes)
    else:
        with writing(path), staged(path) as draft:
            _write_tiff(labels, draft, dtype, size, progress, notes)


def write_image(path: Path | str, volume: Volume, *, progress: Progress = silent) -> None:
    """Save an image at its own depth, as `.tif`, `.tiff` or `.zarr`."""
    path = Path(path)
    if saved_suffix(path) == ".zarr":
        write_ome_zarr(volume, path, progress=progress)
    else:
        with writing(path), staged(path) as draft:
            _write_tiff(volume, draft, volume.dtype, volume.voxel_size_nm, progress)


def saved_suffix(path: Path) -> str:
    if path.suffix.lower() not in (".tif", ".tiff", ".zarr"):
        raise InputError(f"{path}: volumes are saved as .tif, .tiff or .zarr.")
    return path.suffix.lower()


def _size(volume: Volume, given: Sequence[float | None] | None) -> VoxelSize:
    return volume.voxel_size_nm if given is None else as_voxel_size(given)


def _label_type(labels: Volume) -> np.dtype:
    if labels.dtype.kind not in "biu":
        raise InputError(f"Labels must be whole numbers, not {labels.dtype}.")
    largest = 0
    for box in tile_boxes(labels.shape, block_shape(labels, (1, 1, 1))):
        block = labels[box]
        largest = max(largest, int(block.max()))
        if block.min() < 0 or largest > np.iinfo(np.int32).max:
            raise InputError("Labels must lie between 0 and 2,147,483,647.")
    return np.dtype(np.uint16 if largest <= np.iinfo(np.uint16).max else np.uint32)


def _write_tiff(
    labels: Volume,
    path: Path,
    dtype: np.dtype,
    size: VoxelSize,
    progress: Progress,
    notes: dict[str, Any] | None = None,
) -> None:
    import tifffile

    depth, height, width = labels.shape
    step = max(1, min(labels.read_unit[0], BLOCK_BYTES // (height * width * labels.dtype.itemsize)))

    def slices() -> Iterator[np.ndarray]:
        for z in range(0, depth, step):
            progress(z / depth, f"Writing {path.name}")
            yield from labels[z : z + step].astype(dtype)

    # ImageJ's header is the one that both Fiji and napari's readers take a voxel size from.
    header: dict[str, Any] = {"spacing": size[0]} if size[0] else {}
    header |= {"unit": "nm"} if size[1] and size[2] else {"zunit": "nm", "unit": "pixel"}
    # The header's lines are split at equals signs.
    header |= {key: json.dumps(value).replace("=", "\\u003d") for key, value in (notes or {}).items()}
    shape = (height, width) if depth == 1 else labels.shape
    tifffile.imwrite(
        path,
        slices(),
        shape=shape,
        dtype=dtype,
        photometric="minisblack",
        compression="zlib",
        compressionargs={"level": 1},
        bigtiff=labels.size * dtype.itemsize > _CLASSIC_TIFF_BYTES,
        description=tifffile.imagej_description(shape, axes="ZYX"[-len(shape) :], **header),
        resolution=(1 / size[2], 1 / size[1]) if size[1] and size[2] else None,
        resolutionunit="NONE",
        metadata=None,
    )


def _write_pyramid(
    volume: Volume,
    path: Path,
    dtype: np.dtype,
    size: VoxelSize,
    progress: Progress,
    *,
    is_labels: bool,
    only: Sequence[Box] | None = None,
    notes: dict[str, Any] | None = None,
) -> None:
    import zarr
    from numcodecs import Blosc

    if (
        path.is_dir()
        and any(path.iterdir())
        and not any((path / n).exists() for n in (".zgroup", "zarr.json"))
    ):
        raise InputError(f"{path} already holds other files; give a new name.")
    shapes = level_shapes(volume.shape)
    shares = np.cumsum([0, *map(math.prod, shapes)]) / sum(map(math.prod, shapes))
    with writing(path), staged(path) as draft:
        group = zarr.create_group(
            draft, zarr_format=2, attributes=_multiscales(len(shapes), size) | (notes or {})
        )
        for level, shape in enumerate(shapes):
            source = volume if level == 0 else _Halved(open_level(draft, level - 1), is_labels=is_labels)
            target = group.create_array(
                str(level),
                shape=shape,
                dtype=dtype,
                chunks=_chunk_shape(source, all_planes=level == 0 and not is_anisotropic(size)),
                compressors=Blosc("lz4", 3),
                chunk_key_encoding={"name": "v2", "separator": "/"},
                fill_value=0,
            )
            _copy(
                source,
                target,
                _boxes(source, target.chunks, only, level),
                portion(progress, shares[level], shares[level + 1]),
            )


def _chunk_shape(source: Volume, *, all_planes: bool) -> Shape:
    """Deep chunks serve xz and yz patches; flat ones serve the viewer. Both must be fillable in one read."""
    depth, height, width = source.shape
    _, unit_height, unit_width = source.read_unit
    affordable = (
        2 * BLOCK_BYTES // (min(unit_height, height) * min(unit_width, width) * source.dtype.itemsize)
    )
    chunk_depth = max(1, min(32 if all_planes and depth >= 112 else 4, affordable, depth))
    side = 128 if chunk_depth > 16 else 256 if chunk_depth > 4 else 512
    return chunk_depth, min(side, height), min(side, width)


def _boxes(source: Volume, chunks: Sequence[int], only: Sequence[Box] | None, level: int) -> list[Box]:
    if only is None:
        return list(tile_boxes(source.shape, block_shape(source, chunks, BLOCK_BYTES // 3)))
    return [
        (z, slice(y.start >> level, y.stop >> level), slice(x.start >> level, x.stop >> level))
        for z, y, x in only
    ]


def _copy(source: Volume, target: Any, boxes: list[Box], progress: Progress) -> None:
    for index, box in enumerate(boxes):
        progress(index / len(boxes), "Storing the image")
        if (block := source[box]).size:
            target[box] = block.astype(target.dtype, copy=False)


class _Halved(Volume):
    def __init__(self, finer: Volume, *, is_labels: bool) -> None:
        depth, height, width = finer.shape
        unit = (finer.read_unit[0], math.ceil(finer.read_unit[1] / 2), math.ceil(finer.read_unit[2] / 2))
        super().__init__((depth, height // 2, width // 2), finer.dtype, read_unit=unit)
        self._finer, self._is_labels = finer, is_labels

    def _read(self, box: Box) -> np.ndarray:
        z, y, x = box
        block = self._finer[z, 2 * y.start : 2 * y.stop, 2 * x.start : 2 * x.stop]
        if self._is_labels:
            return block[:, ::2, ::2]
        return np.stack([bin_pixels(plane, 2) for plane in block])


def _multiscales(levels: int, size: VoxelSize) -> dict[str, Any]:
    axes = [
        {"name": name, "type": "space"} | ({"unit": "nanometer"} if length else {})
        for name, length in zip("zyx", size, strict=True)
    ]
    z, y, x = (length or 1.0 for length in size)
    datasets = [
        {
            "path": str(level),
            "coordinateTransformations": [
                {"type": "scale", "scale": [z, y * 2**level, x * 2**level]},
                {"type": "translation", "translation": [0, y * (2**level - 1) / 2, x * (2**level - 1) / 2]},
            ],
        }
        for level in range(levels)
    ]
    return {
        "multiscales": [{"version": "0.4", "name": "", "axes": axes, "datasets": datasets}],
        "cristae": {"format_version": IMAGE_VERSION},
    }
