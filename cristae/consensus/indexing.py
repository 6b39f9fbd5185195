"""Lists of lists, and tables of pairs, held as flat integer arrays."""

import numpy as np


def starts_of(counts: np.ndarray) -> np.ndarray:
    """Where each of several lists starts when they are laid end to end, and then where the last ends."""
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def ranges(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """`arange(first, first + count)` for each pair, laid end to end."""
    starts = starts_of(counts)
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts)


def join_on(keys: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of positions at which the two arrays hold the same small whole number."""
    counts = np.bincount(others, minlength=keys.max(initial=0) + 1)
    right = np.argsort(others, kind="stable")[ranges(starts_of(counts)[keys], counts[keys])]
    return np.repeat(np.arange(len(keys)), counts[keys]), right


def distinct(values: np.ndarray) -> np.ndarray:
    """`np.unique` by sorting, which for integers is several times quicker than its hashing."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-1) != 0]


def distinct_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    keys = distinct(first.astype(np.int64) << 32 | second)
    return keys >> 32, keys & 0xFFFFFFFF


def group_pairs(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The distinct pairs, and which of them each given pair is."""
    keys, position = np.unique(first.astype(np.int64) << 32 | second, return_inverse=True)
    return keys >> 32, keys & 0xFFFFFFFF, position


def sums(groups: np.ndarray, values: np.ndarray | None, count: int) -> np.ndarray:
    """The total of `values` in each of `count` groups, or without values each group's size."""
    return np.bincount(groups, values, count).astype(np.float64, copy=False)


def maxima(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The largest of `values` in each of `count` groups, and at least 0."""
    largest = np.zeros(count, values.dtype)
    np.maximum.at(largest, groups, values)
    return largest
