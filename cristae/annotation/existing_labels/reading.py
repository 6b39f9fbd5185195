"""Opening a curator's label files so that they line up with a dataset."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging import Volume, open_labels
from cristae.imaging.alignment import shifted_to_fit
from cristae.imaging.formats.folder import image_files
from cristae.imaging.guesses import middle_crop
from cristae.imaging.stack import Stack
from cristae.imaging.volume import Box, block_shape, describe_shape, tile_boxes
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume

_SMALLEST_SAMPLE = 1000


def labels_for(
    dataset: Dataset,
    path: Path,
    *,
    array: str | None,
    channel: int | None,
    value: int | None,
    convert: Callable[[Volume], Volume] = lambda labels: labels,
) -> Volume:
    """Lazy labels of the dataset's shape. With `value`, only that value of a class map is foreground.

    `convert` sees the file's own pixels, before any alignment pads them with zeros.
    """
    files = image_files(path / (array or ""))
    if dataset.is_collection and len(files) > 1:
        labels: Volume = Stack(_paired_by_name(dataset, files, channel), name=str(path))
    elif dataset.slice_shifts:
        labels = open_labels(path, array=array, channel=channel)
    else:
        labels = open_labels(path, array=array, channel=channel, like=dataset_volume(dataset))
    refuse_picture(labels)
    labels = convert(labels if value is None else _OneClass(labels, value))
    return shifted_to_fit(labels, dataset.slice_shifts, dataset.shape) if dataset.slice_shifts else labels


def refuse_picture(labels: Volume) -> None:
    """Objects are flat areas of one value, whereas in a micrograph most pixels differ from the next."""
    crop = middle_crop(labels, len(labels) // 2, 1024)
    inside = crop[:, 1:] > 0
    if inside.sum() > _SMALLEST_SAMPLE and (crop[:, 1:] != crop[:, :-1])[inside].mean() > 0.5:
        raise InputError(
            f"{labels.name} looks like an image rather than labels: it has no areas of one value."
        )


def empty_slices(labels: Volume) -> list[int]:
    has_objects = np.zeros(len(labels), bool)
    for box in tile_boxes(labels.shape, block_shape(labels, (1, 1, 1))):
        has_objects[box[0]] |= labels[box].any(axis=(1, 2))
    return np.flatnonzero(~has_objects).tolist()


def _paired_by_name(dataset: Dataset, files: list[Path], channel: int | None) -> list[Volume]:
    by_stem = {file.stem: file for file in files}
    masks = [by_stem.get(Path(name).stem) for name, _, _ in dataset.images]
    if not any(masks) and len(files) == len(masks):
        # Names such as image_1 and mask_1 share nothing but their order.
        masks = list(files)
    parts = []
    for (name, *shape), mask in zip(dataset.images, masks, strict=True):
        if mask is None:
            raise InputError(f"{name} has no mask of the same name in {files[0].parent}.")
        parts.append(part := open_labels(mask, channel=channel))
        if part.shape != (1, *shape):
            size = describe_shape(part.shape if len(part) > 1 else part.shape[1:])
            raise InputError(f"{mask} is {size}, but its image {name} is {describe_shape(shape)}.")
    return parts


class _OneClass(Volume):
    def __init__(self, classes: Volume, value: int) -> None:
        super().__init__(classes.shape, np.uint8, name=classes.name, read_unit=classes.read_unit)
        self._classes, self._value = classes, value

    def _read(self, box: Box) -> np.ndarray:
        return self._classes[box] == self._value
