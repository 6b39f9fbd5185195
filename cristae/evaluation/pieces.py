"""Numbering the connected pieces of a label volume that need not fit in memory."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cristae.evaluation.blocks import shared_block, walk
from cristae.imaging.volume import Box, Volume
from cristae.instances import connected_instances
from cristae.progress import Progress, silent


class Pieces(Volume):
    """`labels` with a number from 1 for each connected piece. `source_ids[number]` is the label it had.

    Only the labels that `divides` picks out of an array of them are divided. When `flat`, no object reaches
    beyond its slice. A volume of several blocks is kept, compressed, in the folder `scratch`.
    """

    def __init__(
        self,
        labels: Volume,
        divides: Callable[[np.ndarray], np.ndarray],
        scratch: Path,
        *,
        flat: bool = False,
        progress: Progress = silent,
    ) -> None:
        block = shared_block(labels)
        super().__init__(
            labels.shape, np.int32, voxel_size_nm=labels.voxel_size_nm, name=labels.name, read_unit=block
        )
        self._parts = _storage(labels.shape, block, scratch)
        seams = _Seams(labels.shape, flat=flat)
        sources, count = [np.zeros(1, np.int32)], 0
        for box in walk(labels, progress=progress, doing=f"Finding the objects of {labels.name}"):
            parts, ids = _parts_of(labels[box], count, flat=flat)
            self._parts[box] = parts
            seams.add(box, parts)
            sources.append(ids)
            count += len(ids)
        source_of = np.concatenate(sources)
        self._numbers = _numbered(source_of, seams.touching(), ~divides(source_of))
        self.source_ids = np.zeros(self._numbers.max() + 1, np.int32)
        self.source_ids[self._numbers] = source_of

    def _read(self, box: Box) -> np.ndarray:
        return self._numbers[self._parts[box]]


def _storage(shape: tuple[int, ...], block: tuple[int, ...], scratch: Path) -> Any:
    if block == shape:
        return np.zeros(shape, np.int32)
    import zarr
    from numcodecs import Blosc

    return zarr.create_array(
        scratch, shape=shape, chunks=block, dtype=np.int32, zarr_format=2, compressors=Blosc("lz4", 3)
    )


def _parts_of(labels: np.ndarray, count: int, *, flat: bool) -> tuple[np.ndarray, np.ndarray]:
    """The pieces within one block, numbered after `count`, and the label of each."""
    parts, sources = np.zeros(labels.shape, np.int32), []
    for source, target in zip(labels, parts, strict=True) if flat else [(labels, parts)]:
        inside = source > 0
        numbers = connected_instances(source)[inside]
        ids = np.zeros(numbers.max(initial=0), np.int32)
        ids[numbers - 1], target[inside] = source[inside], numbers + count
        sources.append(ids)
        count += len(ids)
    return parts, np.concatenate(sources)


def _numbered(source_of: np.ndarray, touching: np.ndarray, stays_whole: np.ndarray) -> np.ndarray:
    """For each part, the number of its object. Part 0 is the background, and stays 0."""
    _, first, same = np.unique(source_of, return_index=True, return_inverse=True)
    whole = np.flatnonzero(stays_whole)
    links = np.hstack([touching[:, np.equal(*source_of[touching])], [whole, first[same[whole]]]])
    graph = coo_array((np.ones(links.shape[1]), tuple(links)), shape=(len(source_of),) * 2)
    return connected_components(graph, directed=False)[1].astype(np.int32)


class _Seams:
    """The far faces of the blocks seen so far, against which the near faces of the next are laid.

    They have a margin of one voxel, for pieces that touch only at an edge or a corner.
    """

    def __init__(self, shape: tuple[int, int, int], *, flat: bool) -> None:
        self._shape, self._flat = shape, flat
        self._pairs = [np.zeros((2, 0), np.int64)]
        self._next_plane = self._next_row = self._plane = self._row = self._column = np.zeros(0, np.int32)

    def add(self, box: Box, parts: np.ndarray) -> None:
        """Blocks come with x changing fastest, then y."""
        z, y, x = box
        _, height, width = self._shape
        if x.start == 0:
            self._row, self._next_row = self._next_row, np.zeros((len(parts) + 2, width + 2), np.int32)
        if x.start == y.start == 0 and not self._flat:
            self._plane, self._next_plane = self._next_plane, np.zeros((height + 2, width + 2), np.int32)
        if z.start and not self._flat:
            self._pairs += self._across(parts[0], self._plane[y.start :, x.start :])
        if y.start:
            self._pairs += self._across(parts[:, 0], self._row[:, x.start :])
        if x.start:
            self._pairs += self._across(parts[:, :, 0], self._column)
        if not self._flat:
            self._next_plane[1:, 1:][y, x] = parts[-1]
        self._next_row[1:-1, 1:][:, x] = parts[:, -1]
        self._column = np.pad(parts[:, :, -1], 1)

    def touching(self) -> np.ndarray:
        return np.hstack(self._pairs)

    def _across(self, face: np.ndarray, behind: np.ndarray) -> Iterator[np.ndarray]:
        rows, columns = np.nonzero(face)
        ours = face[rows, columns].astype(np.int64) << 32
        for down, right in itertools.product([1] if self._flat else range(3), range(3)):
            theirs = behind[rows + down, columns + right]
            yield np.array(np.divmod(np.unique((ours | theirs)[theirs > 0]), 2**32))
