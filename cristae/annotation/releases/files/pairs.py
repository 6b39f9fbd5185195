"""The images and masks."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import tifffile

from cristae.annotation.masks.models import MaskVersion
from cristae.annotation.releases.contents import Source
from cristae.annotation.releases.models import ReleasedMask
from cristae.errors import InputError
from cristae.imaging import read_patch
from cristae.imaging.cem import mask_folders
from cristae.instances.by_class import class_pieces
from cristae.instances.classes import DEFAULT_CLASSES, Classes, split_classes
from cristae.platform.datasets.pixels import dataset_volume

_MASKS_PER_QUERY = 200
_NM_PER_CENTIMETRE = 1e7


def write_pairs(
    root: Path, source: Source, classes: Classes = DEFAULT_CLASSES
) -> Iterator[tuple[ReleasedMask, np.ndarray]]:
    """Write each of a source's pairs, note its count and checksum on the item, and yield its labels."""
    volume, window = dataset_volume(source.dataset), source.dataset.window
    for part in ("images", *mask_folders(classes)):
        (root / source.name / part).mkdir(parents=True)
    for start in range(0, len(source.items), _MASKS_PER_QUERY):
        items = source.items[start : start + _MASKS_PER_QUERY]
        stored = MaskVersion.objects.only("data").in_bulk([item.mask_id for item in items])
        for item in items:
            image = read_patch(volume, item.mask.subject.patch.region, window)
            labels = class_pieces(stored[item.mask_id].labels, classes)
            if labels.shape != image.shape:
                raise InputError(f"The mask of {item} is {labels.shape}, but its image is {image.shape}.")
            layers = split_classes(labels, classes)
            counted = (layer for layer, of in zip(layers, classes, strict=True) if not of.is_area)
            item.object_count = sum(int(layer.max()) for layer in counted)
            item.labels_sha256 = hashlib.sha256(labels.astype("<i4").tobytes()).hexdigest()
            label_type = np.uint16 if item.object_count <= np.iinfo(np.uint16).max else np.int32
            _write_tiff(root / item.image_file, image, source.pixel_size_nm)
            for name, layer in zip(item.mask_files(classes), layers, strict=True):
                _write_tiff(root / name, layer.astype(label_type), source.pixel_size_nm, "zlib")
            yield item, labels


def _write_tiff(
    path: Path, pixels: np.ndarray, size_nm: float | None, compression: str | None = None
) -> None:
    per_centimetre = _NM_PER_CENTIMETRE / size_nm if size_nm else None
    tifffile.imwrite(
        path,
        pixels,
        photometric="minisblack",
        metadata=None,
        compression=compression,
        resolution=(per_centimetre, per_centimetre) if per_centimetre else None,
        resolutionunit="centimeter" if per_centimetre else None,
    )
