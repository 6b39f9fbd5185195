"""An object as its runs of voxels along x, so that work on it never depends on its bounding box."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

_BITS = 21
# Room on every side, so that a step beyond the volume's edge never lands in another row.
_MARGIN = 4096
LONGEST_AXIS = 2**_BITS - 2 * _MARGIN
_STRIDES = np.array([1 << 2 * _BITS, 1 << _BITS, 1])
SIDES = ((-1, 0, 0), (1, 0, 0), (0, -1, 0), (0, 1, 0), (0, 0, -1), (0, 0, 1))


def pack(voxels: np.ndarray) -> np.ndarray:
    """One number for each z, y, x, in reading order."""
    return (voxels.astype(np.int64) + _MARGIN) @ _STRIDES


def unpack(keys: np.ndarray) -> np.ndarray:
    last = (1 << _BITS) - 1
    return np.stack([keys >> 2 * _BITS, (keys >> _BITS) & last, keys & last], axis=1) - _MARGIN


def step(offset: Sequence[int] | np.ndarray) -> int:
    """What moving by `offset` adds to a packed voxel."""
    return int(np.dot(offset, _STRIDES))


def spans(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Several ranges, one after another.

    >>> spans(np.array([3, 10]), np.array([2, 3]))
    array([ 3,  4, 10, 11, 12])
    """
    return np.repeat(starts - np.cumsum(lengths) + lengths, lengths) + np.arange(lengths.sum())


def distinct(keys: np.ndarray) -> np.ndarray:
    """`np.unique`, which since numpy 2.3 hashes whole numbers and is slower at it than sorting."""
    keys = np.sort(keys, axis=None)
    return keys[np.diff(keys, prepend=-1) != 0]


def groups(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Number the connected groups among `count` things, of which each `first` is tied to its `second`."""
    ties = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(ties, directed=False)[1].astype(np.int64)


def runs_of_labels(labels: np.ndarray, origin: Sequence[int] = (0, 0, 0)) -> tuple[np.ndarray, ...]:
    """The label, packed start and packed stop of each run in a 3D block whose corner is at `origin`."""
    flat, width = labels.ravel(), labels.shape[2]
    begins = np.ones(len(flat), bool)
    np.not_equal(flat[1:], flat[:-1], out=begins[1:])
    begins[:: width or 1] = True
    firsts = np.flatnonzero(begins)
    lengths = np.diff(firsts, append=len(flat))
    is_object = flat[firsts] != 0
    firsts = firsts[is_object]
    starts = pack(np.stack(np.unravel_index(firsts, labels.shape), axis=1) + np.asarray(origin))
    return flat[firsts], starts, starts + lengths[is_object]


@dataclass(frozen=True)
class Runs:
    """Packed voxels from each of `starts` up to, but without, its stop. They are in reading order."""

    starts: np.ndarray
    stops: np.ndarray

    @classmethod
    def of_mask(cls, mask: np.ndarray) -> "Runs":
        mask = np.asarray(mask, bool)
        return cls(*runs_of_labels(mask if mask.ndim == 3 else mask[np.newaxis])[1:])

    @classmethod
    def joined(cls, starts: np.ndarray, stops: np.ndarray) -> "Runs":
        """From runs in any order, of which some may carry on where others stop."""
        starts, stops = np.sort(starts), np.sort(stops)
        is_break = starts[1:] != stops[:-1]
        return cls(starts[np.r_[True, is_break]], stops[np.r_[is_break, True]])

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def lengths(self) -> np.ndarray:
        return self.stops - self.starts

    @property
    def voxel_count(self) -> int:
        return int(self.lengths.sum())

    def middles(self) -> np.ndarray:
        """The centre of each run, in voxels from the volume's corner."""
        middles = unpack(self.starts) + 0.5
        middles[:, 2] += (self.lengths - 1) / 2
        return middles

    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The first voxel of the bounding box, and the one after its last."""
        return unpack(self.starts).min(axis=0), unpack(self.stops - 1).max(axis=0) + 1

    def exits(self, offsets: np.ndarray) -> np.ndarray:
        """For each offset, how many voxels it takes out of the object."""
        totals = np.r_[0, np.cumsum(self.lengths)]
        stops = np.r_[0, self.stops]

        def voxels_before(keys: np.ndarray) -> np.ndarray:
            run = np.searchsorted(self.starts, keys)
            return (totals[run] - np.maximum(stops[run] - keys, 0)).sum(axis=1)

        moves, at_once = (offsets @ _STRIDES)[:, np.newaxis], 1 + 2**15 // len(self)
        batches = (moves[first : first + at_once] for first in range(0, len(moves), at_once))
        kept = [voxels_before(self.stops + batch) - voxels_before(self.starts + batch) for batch in batches]
        return totals[-1] - np.concatenate(kept)

    def exposed(self, offset: Sequence[int]) -> np.ndarray:
        """The packed voxels whose neighbour at `offset` is outside the object."""
        move = step(offset)
        gap_starts = np.r_[0, self.stops - move]
        gap_stops = np.r_[self.starts - move, np.iinfo(np.int64).max]
        run, gap = _overlapping(self.starts, self.stops, gap_starts, gap_stops)
        starts = np.maximum(self.starts[run], gap_starts[gap])
        return spans(starts, np.minimum(self.stops[run], gap_stops[gap]) - starts)

    def outer_voxels(self) -> np.ndarray:
        return distinct(np.concatenate([self.exposed(side) for side in SIDES]))

    def holds(self, keys: np.ndarray) -> np.ndarray:
        """Whether each packed voxel is in the object."""
        run = np.searchsorted(self.starts, keys, side="right") - 1
        return (run >= 0) & (keys < self.stops[run])

    def overlaps(self, other: "Runs") -> bool:
        """Its cost follows the size of `other`."""
        return len(_overlapping(other.starts, other.stops, self.starts, self.stops)[0]) > 0

    def touching(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of runs that meet, if only at a corner."""
        following = np.flatnonzero(self.stops[:-1] == self.starts[1:])
        pairs = [(following, following + 1)]
        for move in map(step, ((0, 1, 0), (1, -1, 0), (1, 0, 0), (1, 1, 0))):
            pairs.append(_overlapping(self.starts + move - 1, self.stops + move + 1, self.starts, self.stops))
        return np.concatenate([pair[0] for pair in pairs]), np.concatenate([pair[1] for pair in pairs])

    def pieces(self) -> np.ndarray:
        """The connected piece of each run, from 0 in reading order."""
        return groups(len(self), *self.touching())

    def cut(self, width: int) -> "Runs":
        """The same voxels, with the runs broken at every multiple of `width` in x."""
        x = unpack(self.starts)[:, 2]
        counts = (x + self.lengths - 1) // width - x // width + 1
        run = np.repeat(np.arange(len(self)), counts)
        edges = (self.starts - x)[run] + spans(x // width, counts) * width
        return Runs(np.maximum(edges, self.starts[run]), np.minimum(edges + width, self.stops[run]))


def _overlapping(
    starts: np.ndarray, stops: np.ndarray, other_starts: np.ndarray, other_stops: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    first = np.searchsorted(other_stops, starts, side="right")
    counts = np.searchsorted(other_starts, stops) - first
    return np.repeat(np.arange(len(starts)), counts), spans(first, counts)
