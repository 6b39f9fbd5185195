"""Near-duplicates, by the Hamming distance between 64-bit difference hashes."""

import functools
import itertools

import numpy as np
from PIL import Image

MAX_DISTANCE = 11
_PARTS, _PART_BITS = 3, 21
_UNINDEXED = 16_384


def difference_hashes(patches: np.ndarray) -> np.ndarray:
    """Shrink each of n patches to 8 rows of 9, and note for each cell whether the next is brighter."""
    _, height, width = patches.shape
    cells = np.rint(_shrinker(height, 8) @ patches @ _shrinker(width, 9).T)
    return np.packbits(cells[:, :, 1:] > cells[:, :, :-1]).view(">u8").astype(np.uint64)


@functools.lru_cache(maxsize=64)
def _shrinker(length: int, cells: int) -> np.ndarray:
    """Lanczos resampling as a matrix, so that a whole batch takes two products."""
    identity = Image.fromarray(np.eye(length, dtype=np.float32))
    return np.asarray(identity.resize((length, cells), Image.Resampling.LANCZOS))


class HashIndex:
    """Finds the nearest stored hash within `MAX_DISTANCE` bits exactly, without comparing against them all.

    Two hashes that differ in at most 11 bits differ in at most 3 within one of their three thirds. So it is
    enough to look up every value within 3 bits of each third (multi-index hashing, Norouzi et al. 2012).
    The newest hashes are compared one by one until there are enough to be worth sorting in.
    """

    def __init__(self) -> None:
        self._hashes = np.empty(1024, np.uint64)
        self._count = 0
        self._indexed = 0
        self._bucket_starts = self._members = np.empty(0, np.int32)

    def add(self, value: np.uint64) -> None:
        if self._count == len(self._hashes):
            self._hashes = np.concatenate([self._hashes, self._hashes])
        self._hashes[self._count] = value
        self._count += 1
        if self._count - self._indexed >= max(_UNINDEXED, self._count // 16):
            self._sort_in()

    def nearest(self, value: np.uint64) -> int | None:
        """The nearest near-duplicate's position in order of adding, if any; ties go to the first."""
        distances = np.bitwise_count(self._hashes[self._indexed : self._count] ^ value)
        close = self._indexed + np.flatnonzero(distances <= MAX_DISTANCE)
        if self._indexed:
            candidates = self._candidates(value)
            near = np.bitwise_count(self._hashes[candidates] ^ value) <= MAX_DISTANCE
            close = np.concatenate([np.sort(candidates[near]), close])
        return int(close[np.bitwise_count(self._hashes[close] ^ value).argmin()]) if close.size else None

    def _candidates(self, value: np.uint64) -> np.ndarray:
        buckets = (_buckets(np.array([value])) ^ _flips()).ravel()
        starts = self._bucket_starts[buckets]
        sizes = self._bucket_starts[buckets + 1] - starts
        filled = np.flatnonzero(sizes)
        starts, sizes = starts[filled], sizes[filled]
        return self._members[np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())]

    def _sort_in(self) -> None:
        buckets = _buckets(self._hashes[: self._count]).ravel()
        self._members = (np.argsort(buckets) % self._count).astype(np.int32)
        sizes = np.bincount(buckets + 1, minlength=(_PARTS << _PART_BITS) + 1)
        self._bucket_starts = np.cumsum(sizes, dtype=np.int32)
        self._indexed = self._count


def _buckets(hashes: np.ndarray) -> np.ndarray:
    """A row for each third of the hashes. Each third has a range of buckets to itself."""
    part = np.arange(_PARTS, dtype=np.uint64)[:, None]
    return ((hashes >> (part * _PART_BITS)) & (2**_PART_BITS - 1) | part << _PART_BITS).astype(np.intp)


@functools.cache
def _flips() -> np.ndarray:
    choices = (itertools.combinations(range(_PART_BITS), n) for n in range(MAX_DISTANCE // _PARTS + 1))
    return np.sort([sum(1 << bit for bit in bits) for bits in itertools.chain(*choices)])
