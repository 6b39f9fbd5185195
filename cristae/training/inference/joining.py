"""Joining the objects of a job's blocks into one labelling. Needs no torch."""

import math
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cristae.errors import ConflictError
from cristae.imaging import Volume, write_labels
from cristae.imaging.volume import Box
from cristae.instances import overlap_table
from cristae.progress import Progress, portion, silent
from cristae.training.inference.blocks import BlockJob
from cristae.training.inference.objects import NOWHERE, Objects, class_counts, surviving_numbers
from cristae.training.inference.summary import Summary, summarise

_MIN_SHARE_OF_SMALLER = 0.5


def join_blocks(job: BlockJob, out: Path | str, *, progress: Progress = silent) -> Summary:
    """Write the labels of a finished job to a `.tif` or `.zarr`. The job's folder is left as it is."""
    if pending := job.pending():
        raise ConflictError(
            f"{len(pending)} of the {len(job.boxes)} blocks in {job.folder} are not finished."
        )
    parts, part_classes = [], []
    for index in range(len(job.boxes)):
        with np.load(job.record_path(index)) as record:
            parts.append(Objects(*(record[name] for name in Objects._fields)))
            part_classes.append(record.get("classes", np.zeros(len(parts[-1].sizes), np.uint8)))
    classes = np.concatenate(part_classes)
    firsts = np.cumsum([0, *(len(part.sizes) for part in parts)])
    links = np.concatenate([np.zeros((2, 0), np.int64), *_links(job, firsts, portion(progress, 0, 0.1))], 1)
    links = links[:, classes[links[0]] == classes[links[1]]]
    graph = coo_array((np.ones(links.shape[1], bool), tuple(links)), shape=(firsts[-1], firsts[-1]))
    count, owners = connected_components(graph, directed=False)

    pieces = Objects(*map(np.concatenate, zip(*parts, strict=True)))
    whole = Objects(
        np.bincount(owners, pieces.sizes, count), np.full((count, 3), NOWHERE), np.zeros((count, 3), np.int64)
    )
    np.minimum.at(whole.starts, owners, pieces.starts)
    np.maximum.at(whole.stops, owners, pieces.stops)
    whole_classes = np.zeros(count, np.uint8)
    whole_classes[owners] = classes
    numbers = surviving_numbers(whole, job.shape, job.plan, whole_classes)
    write_labels(
        out,
        _Joined(job, numbers[owners], firsts),
        classes=job.plan.classes,
        progress=portion(progress, 0.1, 1),
    )
    return summarise(job.name, job.shape, class_counts(numbers, job.plan), job.plan)


def _grid(job: BlockJob) -> list[int]:
    return [math.ceil(length / side) for length, side in zip(job.shape, job.block_shape, strict=True)]


def _links(job: BlockJob, firsts: np.ndarray, progress: Progress) -> Iterator[np.ndarray]:
    """Pairs of pieces, from neighbouring blocks, that cover the same voxels of the plane between them."""
    grid = _grid(job)
    for index in range(len(job.boxes)):
        progress(index / len(job.boxes), "Joining objects across blocks")
        with np.load(job.record_path(index)) as record:
            for axis in (axis for axis in range(3) if f"beyond_{axis}" in record):
                neighbour = index + math.prod(grid[axis + 1 :])
                with np.load(job.record_path(neighbour)) as other:
                    table = overlap_table(record[f"beyond_{axis}"], other[f"first_{axis}"])
                smaller = np.minimum(table.truth_sizes[table.rows], table.predicted_sizes[table.columns])
                same = table.intersections >= _MIN_SHARE_OF_SMALLER * smaller
                here, there = table.truth_ids[table.rows[same]], table.predicted_ids[table.columns[same]]
                yield np.stack([firsts[index] + here - 1, firsts[neighbour] + there - 1])


class _Joined(Volume):
    """The job's labels, renumbered as they are read."""

    def __init__(self, job: BlockJob, numbers: np.ndarray, firsts: np.ndarray) -> None:
        super().__init__(job.shape, np.int32, voxel_size_nm=job.voxel_size_nm, read_unit=job.labels.chunks)
        self._job, self._numbers, self._firsts = job, numbers, firsts

    def _read(self, box: Box) -> np.ndarray:
        job = self._job
        labels = job.labels[box]
        spans = [
            range(side.start // n, (side.stop - 1) // n + 1)
            for side, n in zip(box, job.block_shape, strict=True)
        ]
        for position in product(*spans):
            index = int(np.ravel_multi_index(position, _grid(job)))
            sides = zip(job.boxes[index], box, strict=True)
            part = labels[
                tuple(slice(max(0, own.start - read.start), own.stop - read.start) for own, read in sides)
            ]
            inside = part > 0
            part[inside] = self._numbers[self._firsts[index] + part[inside] - 1]
        return labels
