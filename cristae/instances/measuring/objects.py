"""Every object of a label volume, gathered in one pass and kept on disk as runs."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.instances.measuring.blocks import Box, boxes_of
from cristae.instances.measuring.runs import LONGEST_AXIS, Runs, groups, runs_of_labels, spans, unpack
from cristae.instances.measuring.spool import Spool
from cristae.progress import Progress, silent

_MASK_VALUES = (1, 255, 65535)


@dataclass(frozen=True)
class Parts:
    """What each block holds of each label: where its runs are spooled, and its bounding box."""

    labels: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    lows: np.ndarray
    highs: np.ndarray


class Objects:
    """Iterates as (label, runs), in the order of the labels. An object's index is its place in that order."""

    def __init__(self, starts: Spool, stops: Spool, parts: Parts) -> None:
        self._starts, self._stops, self.parts = starts, stops, parts
        self.labels, self.owners = np.unique(parts.labels, return_inverse=True)
        self._order = np.argsort(self.owners, kind="stable")
        self._edges = np.r_[0, np.cumsum(np.bincount(self.owners))]

    def __len__(self) -> int:
        return len(self.labels)

    def __iter__(self) -> Iterator[tuple[int, Runs]]:
        return ((label, self.runs(index)) for index, label in enumerate(self.labels.tolist()))

    def runs(self, index: int) -> Runs:
        parts = self._order[self._edges[index] : self._edges[index + 1]]
        where = spans(self.parts.firsts[parts], self.parts.counts[parts])
        return Runs.joined(self._starts[where], self._stops[where])

    def part(self, index: int) -> Runs:
        """The runs of one part, which stay on disk until they are looked at."""
        where = slice(self.parts.firsts[index], self.parts.firsts[index] + self.parts.counts[index])
        return Runs(self._starts[where], self._stops[where])

    def parts_within(self, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        return np.flatnonzero(((self.parts.lows < high) & (self.parts.highs > low)).all(axis=1))

    def paint(self, box: Box) -> np.ndarray:
        """A box of the volume, with each object's index + 1."""
        low, high = np.array([(axis.start, axis.stop) for axis in box]).T
        parts = self.parts_within(low, high)
        where = spans(self.parts.firsts[parts], self.parts.counts[parts])
        painted = np.zeros(high - low, np.int32)
        if len(where):
            firsts = unpack(self._starts[where]) - low
            ends = np.minimum(firsts[:, 2] + self._stops[where] - self._starts[where], painted.shape[2])
            firsts[:, 2] = firsts[:, 2].clip(0)
            seen = ((firsts >= 0) & (firsts < high - low)).all(axis=1) & (ends > 0)
            lengths = (ends - firsts[:, 2])[seen]
            owners = np.repeat(self.owners[parts] + 1, self.parts.counts[parts])[seen]
            voxels = spans(np.ravel_multi_index(tuple(firsts[seen].T), painted.shape), lengths)
            painted.ravel()[voxels] = np.repeat(owners, lengths)
        return painted


@contextmanager
def gather_objects(
    labels: Any, *, split: bool | None = None, scratch: Path | None = None, progress: Progress = silent
) -> Iterator[Objects]:
    """Read a 3D array or lazy volume of labels once.

    With `split`, each connected piece of each label becomes an object, numbered from 1. Left at None, that
    happens only to a mask: a volume whose one value is 1, 255 or 65535.
    """
    if max(labels.shape) > LONGEST_AXIS:
        raise InputError(f"Labels can be measured up to {LONGEST_AXIS:,} voxels along an axis.")
    with ExitStack() as stack:
        writer = _Writer(stack, scratch)
        boxes = boxes_of(labels)
        for done, box in enumerate(boxes):
            progress(done / len(boxes), "Reading the labels")
            writer.add(*runs_of_labels(np.asarray(labels[box]), [axis.start for axis in box]))
        objects = writer.finish()
        is_mask = len(objects) == 1 and objects.labels[0] in _MASK_VALUES
        if len(objects) and (is_mask if split is None else split):
            objects = _split(objects, _Writer(stack, scratch))
        yield objects


class _Writer:
    def __init__(self, stack: ExitStack, scratch: Path | None) -> None:
        self._starts, self._stops = stack.enter_context(Spool(scratch)), stack.enter_context(Spool(scratch))
        self._parts: list[tuple[np.ndarray, ...]] = []
        self.count = 0

    def add(self, labels: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> None:
        if not len(labels):
            return
        order = np.argsort(labels, kind="stable")
        starts, stops = starts[order], stops[order]
        found, firsts, counts = np.unique(labels[order], return_index=True, return_counts=True)
        lows = np.minimum.reduceat(unpack(starts), firsts)
        highs = np.maximum.reduceat(unpack(stops - 1), firsts) + 1
        self._stops.add(stops)
        found = found.astype(np.uint64)
        self._parts.append((found, firsts + self._starts.add(starts), counts, lows, highs))
        self.count += len(found)

    def finish(self, labels: np.ndarray | None = None) -> Objects:
        nothing = [(*np.empty((3, 0), np.int64), *np.empty((2, 0, 3), np.int64))]
        found, *rest = (np.concatenate(column) for column in zip(*(self._parts or nothing), strict=True))
        return Objects(self._starts, self._stops, Parts(found if labels is None else labels, *rest))


def _split(objects: Objects, writer: _Writer) -> Objects:
    """Find the pieces of each part, then join those that meet at the parts' sides."""
    sides, beginnings = [], []
    for index, owner in enumerate(objects.owners):
        runs = objects.part(index)
        piece = runs.pieces()
        at_side = (unpack(runs.starts) == objects.parts.lows[index]).any(axis=1)
        at_side |= (unpack(runs.stops - 1) + 1 == objects.parts.highs[index]).any(axis=1)
        sides.append(np.c_[runs.starts, runs.stops, piece + writer.count, np.full(len(runs), owner)][at_side])
        beginnings.append(runs.starts[np.unique(piece, return_index=True)[1]])
        writer.add(piece, runs.starts, runs.stops)
    side = np.concatenate(sides)
    starts, stops, piece, owners = side[np.argsort(side[:, 0])].T
    first, second = Runs(starts, stops).touching()
    is_same = owners[first] == owners[second]
    whole = groups(writer.count, piece[first[is_same]], piece[second[is_same]])
    # Numbered in reading order, so that the size of the blocks does not show.
    earliest = np.full(whole.max() + 1, np.iinfo(np.int64).max)
    np.minimum.at(earliest, whole, np.concatenate(beginnings))
    return writer.finish(np.argsort(np.argsort(earliest))[whole] + 1)
