"""Imported label volumes as folders of stacks to train on, with a part of them held out."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from itertools import groupby
from pathlib import Path

from cristae.annotation.classes.selectors import project_classes
from cristae.annotation.existing_labels.models import LabelSet
from cristae.annotation.releases.folders import ReleaseFolder, release_folder
from cristae.annotation.releases.models import Release
from cristae.annotation.releases.split import FLIPBOOK_REACH, TRAINING, VALIDATION, Holdout
from cristae.errors import InputError
from cristae.imaging import ArrayVolume, write_labels
from cristae.imaging.cem import CLASSES_FILE, mask_folders, source_name, write_classes
from cristae.imaging.volume import Box, tile_boxes
from cristae.imaging.writing import write_image
from cristae.instances.classes import Classes, class_labels, classes_to_json
from cristae.platform.accounts.models import Project
from cristae.platform.datasets.models import Dataset
from cristae.platform.datasets.pixels import dataset_volume
from cristae.platform.storage import scratch_folder, stored_volume
from cristae.progress import Progress
from cristae.retraining.selectors import label_volumes, release_newest

_BLOCK = (32, 1024, 1024)
_MOST_VOXELS = {TRAINING: 2**29, VALIDATION: 2**26}
_HELD_OUT_SHARE = 0.2
_FEWEST_SLICES_TO_SPLIT = 6


def labelled_folder(
    project: Project, release: Release | None, label_set_ids: Sequence[int], progress: Progress
) -> AbstractContextManager[ReleaseFolder]:
    """The label volumes if any are named, or else the release."""
    if release and not label_set_ids:
        return release_folder(release)
    return _volumes_folder(project, label_set_ids, progress)


@contextmanager
def _volumes_folder(project: Project, ids: Sequence[int], progress: Progress) -> Iterator[ReleaseFolder]:
    label_sets, classes = list(label_volumes(project).filter(pk__in=ids)), project_classes(project)
    # Models are compared on what the newest release holds out, so none may learn from that.
    release = release_newest(project)
    holdouts = {int(key): Holdout(**value) for key, value in (release.holdouts if release else {}).items()}
    parts = [labelled_boxes(one, holdouts.get(one.dataset_id)) for one in label_sets]
    if not any(boxes[TRAINING] for boxes in parts):
        raise InputError("These label volumes have been removed, or are wholly held out. Choose others.")
    sizes: dict[str, float | None] = {}
    with scratch_folder("volumes") as root:
        for label_set, boxes in zip(label_sets, parts, strict=True):
            dataset, name = label_set.dataset, source_name(label_set.dataset.name)
            name = (
                f"{name}_{dataset.pk}"
                if name.casefold() in {"images", "masks", *map(str.casefold, sizes)}
                else name
            )
            sizes[name] = dataset.voxel_x_nm
            for use, most in _MOST_VOXELS.items():
                for number, box in enumerate(_spread(boxes[use], most // len(label_sets))):
                    progress(0, f"Reading the labels of {dataset}")
                    _write_block(root / use / name, f"{number}.tif", label_set, box, classes)
                    write_classes(root / use, classes)
        yield ReleaseFolder(
            root / TRAINING, root / VALIDATION if (root / VALIDATION).exists() else None, sizes
        )


def labelled_boxes(label_set: LabelSet, holdout: Holdout | None) -> dict[str, list[Box]]:
    """Blocks of labelled slices, by use. Without a `holdout`, the last fifth of those slices is held out."""
    dataset = label_set.dataset
    labelled = sorted(set(range(dataset.size_z)) - set(label_set.unlabelled_slices))
    if holdout is None and len(labelled) >= _FEWEST_SLICES_TO_SPLIT:
        start = labelled[-round(_HELD_OUT_SHARE * len(labelled))]
        holdout = Holdout(0, start, dataset.size_z, FLIPBOOK_REACH)
    boxes = []
    for _, run in groupby(enumerate(labelled), lambda pair: pair[1] - pair[0]):
        slices = [z for _, z in run]
        boxes += _within(_stored_boxes(dataset), 0, slices[0], slices[-1] + 1)
    if holdout is None or holdout.axis is None:
        uses = {TRAINING: [] if holdout else boxes, VALIDATION: boxes if holdout else []}
    else:
        before = _within(boxes, holdout.axis, 0, holdout.start - holdout.gap)
        after = _within(boxes, holdout.axis, holdout.end + holdout.gap, dataset.shape[holdout.axis])
        uses = {
            TRAINING: before + after,
            VALIDATION: _within(boxes, holdout.axis, holdout.start, holdout.end),
        }
    return {use: [block for box in boxes for block in _blocks(box)] for use, boxes in uses.items()}


def _stored_boxes(dataset: Dataset) -> list[Box]:
    cubes = dataset.cubes or [[(0, length) for length in dataset.shape]]
    return [_box(*(slice(*side) for side in cube)) for cube in cubes]


def _box(*sides: slice) -> Box:
    z, y, x = sides
    return z, y, x


def _within(boxes: list[Box], axis: int, start: int, stop: int) -> list[Box]:
    sides = (slice(max(start, box[axis].start), min(stop, box[axis].stop)) for box in boxes)
    return [
        _box(*box[:axis], side, *box[axis + 1 :])
        for box, side in zip(boxes, sides, strict=True)
        if side.start < side.stop
    ]


def _blocks(box: Box) -> Iterator[Box]:
    """Of about equal size, so that none is a sliver."""
    shape = [side.stop - side.start for side in box]
    even = [math.ceil(length / math.ceil(length / most)) for length, most in zip(shape, _BLOCK, strict=True)]
    for tile in tile_boxes(shape, even):
        yield _box(*(slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, tile, strict=True)))


def _spread(boxes: list[Box], most_voxels: int) -> list[Box]:
    voxels = sum(math.prod(side.stop - side.start for side in box) for box in boxes)
    return boxes[:: math.ceil(voxels / most_voxels) or 1]


def _write_block(folder: Path, name: str, label_set: LabelSet, box: Box, classes: Classes) -> None:
    image = label_set.dataset.window.apply(dataset_volume(label_set.dataset)[box])
    write_image(folder / "images" / name, ArrayVolume(image))
    labels, indices = (
        label_set.in_classes(stored_volume(label_set.storage_key)[box], classes),
        label_set.class_indices,
    )
    own = [classes[index] for index in indices]
    for index, part in zip(indices, mask_folders(own), strict=True):
        write_labels(folder / part / name, class_labels(labels, index, classes))
    (folder / CLASSES_FILE).write_text(json.dumps(classes_to_json(own)))
