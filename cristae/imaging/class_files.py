"""Label files of several classes: reading which they hold, and saving each as a plain file."""

import json
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging.volume import Box, Volume
from cristae.imaging.writing import CLASSES_KEY, write_labels
from cristae.instances.classes import DEFAULT_CLASSES, Classes, class_labels, classes_from_json
from cristae.progress import Progress, portion, silent


class OneClass(Volume):
    """The plain labels of class `index`: its object numbers, or 1 for an area."""

    def __init__(self, labels: Volume, index: int, classes: Classes) -> None:
        super().__init__(
            labels.shape,
            np.int32,
            voxel_size_nm=labels.voxel_size_nm,
            name=labels.name,
            read_unit=labels.read_unit,
        )
        self._labels, self._index, self._classes = labels, index, classes

    def _read(self, box: Box) -> np.ndarray:
        return class_labels(self._labels[box], self._index, self._classes)


def stored_classes(path: Path | str) -> Classes:
    """The classes that `write_labels` recorded in a file. Any other file holds mitochondria."""
    import tifffile

    path, entries = Path(path), None
    try:
        if (path / ".zattrs").is_file():
            attributes = json.loads((path / ".zattrs").read_bytes())
            entries = attributes.get(CLASSES_KEY) if isinstance(attributes, dict) else None
        elif path.is_file() and path.suffix.lower() in (".tif", ".tiff"):
            with tifffile.TiffFile(path) as tiff:
                entries = json.loads(str((tiff.imagej_metadata or {}).get(CLASSES_KEY, "null")))
        return DEFAULT_CLASSES if entries is None else classes_from_json(entries)
    except (ValueError, InputError) as error:
        raise InputError(f"{path} is damaged: its classes cannot be read ({error}).") from error


def class_file_paths(path: Path, classes: Classes) -> list[Path]:
    """Beside `path`, as in cell-mitochondria.tif for cell.tif."""
    stem, ome, _ = path.stem.rpartition(".ome") if path.stem.endswith(".ome") else (path.stem, "", "")
    return [path.with_name(f"{stem}-{one.slug}{ome}{path.suffix}") for one in classes]


def write_class_files(
    labels: Volume, classes: Classes, out: Path, *, progress: Progress = silent
) -> list[Path]:
    """Save each class at its one of `class_file_paths(out)`."""
    paths = class_file_paths(out, classes)
    for index, path in enumerate(paths):
        part = portion(progress, index / len(paths), (index + 1) / len(paths))
        write_labels(
            path, OneClass(labels, index, classes), classes=classes[index : index + 1], progress=part
        )
    return paths
