"""Images without masks, and labelling them with a teacher for a smaller model to learn from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging import ArrayVolume, estimate_window, open_volume, write_labels
from cristae.imaging.cem import Pair
from cristae.imaging.formats.folder import image_files, visible_children
from cristae.instances.classes import split_classes
from cristae.progress import Progress
from cristae.training.inference.model import Model
from cristae.training.inference.segmenting import segment
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of

TAUGHT_SUFFIX = " (teacher's labels)"


@dataclass(frozen=True)
class Unlabelled:
    source: str
    path: Path

    def read(self) -> np.ndarray:
        volume = open_volume(self.path)
        if len(volume) != 1:
            raise InputError(f"{self.path} has {len(volume)} slices. Cut it up with `cristae patches` first.")
        return estimate_window(volume).apply(volume[0])


def find_unlabelled(root: Path) -> list[Unlabelled]:
    """The 2D images in `root` and in each of its source folders, directly or under `images/`."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder of images.")
    children = [
        path for path in visible_children(root) if path.is_dir() and path.name not in ("images", "masks")
    ]
    found = [
        Unlabelled(folder.absolute().name, path)
        for folder in (root, *children)
        for path in (*image_files(folder), *image_files(folder / "images"))
    ]
    if not found:
        raise InputError(f"{root} holds no images.")
    return found


def label_with_teacher(
    images: list[Unlabelled], teacher: Model, folder: Path, sizes: PixelSizes, progress: Progress
) -> list[Pair]:
    """Pair each image with the teacher's labels, which are kept in `folder` for a resumed run."""
    pairs = []
    for index, image in enumerate(images):
        progress(index / len(images), f"The teacher is labelling image {index + 1} of {len(images)}")
        grey, size = image.read(), pixel_size_of(image.source, sizes)
        name = hashlib.sha256(f"{teacher.card.weights_sha256} {size} {grey.shape}".encode() + grey.tobytes())
        classes = teacher.card.classes
        masks = [folder / f"{name.hexdigest()}-{number}.tif" for number in range(len(classes))]
        if not masks[-1].exists():
            labels = segment(ArrayVolume(grey, (None, size, size)), teacher).labels
            for mask, layer in zip(masks, split_classes(labels, classes), strict=True):
                write_labels(mask, layer)
        source = image.source + TAUGHT_SUFFIX
        pairs.append(Pair(source, image.path.stem, image.path, masks[0], classes, tuple(masks[1:])))
    return pairs
