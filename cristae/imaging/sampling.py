"""Sharing a batch between datasets, so that a few large ones do not fill it."""

from collections.abc import Sequence

import numpy as np

Counts = Sequence[float] | np.ndarray

_BISECTIONS = 16


def gini(counts: Counts) -> float:
    """Inequality of patches per dataset: 0 when all have as many, nearly 1 when one has them all.

    >>> gini([5, 5, 5, 5]), gini([0, 0, 0, 8])
    (0.0, 0.75)
    """
    shares = lorenz(counts)[1]
    return float(max(0, 1 - np.mean(shares[:-1] + shares[1:])))


def lorenz(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The share of datasets, smallest first, and the share of patches that they hold, both from 0 to 1."""
    held = np.cumsum([0, *np.sort(counts)], dtype=float)
    if not held[-1]:
        return np.array([0.0, 1.0]), np.array([0.0, 1.0])
    return np.linspace(0, 1, len(held)), held / held[-1]


def dataset_shares(sizes: Counts, gamma: float) -> np.ndarray:
    """Each dataset's chance when a patch from a dataset of n weighs n^-γ: by size at 0, and equal at 1."""
    lengths = np.asarray(sizes, float)
    weights = np.where(lengths > 0, np.maximum(lengths, 1) ** (1 - gamma), 0)
    return weights / (weights.sum() or 1)


def allocate(sizes: Counts, limits: Counts, total: int, gamma: float, seed: int) -> np.ndarray:
    """How many of `total` patches each dataset gives, never more than its limit.

    What a dataset cannot give is shared among the others in proportion. Fractions are then rounded up or
    down at random, without bias, so a draw is as balanced as its weights promise rather than as luck allows.
    If the limits add up to less than `total`, they are returned.
    """
    shares = dataset_shares(sizes, gamma)
    room = np.where(shares > 0, limits, 0).astype(np.int64)
    if room.sum() <= total:
        return room
    expected = _fill(shares, room, total)
    counts = np.floor(expected + 1e-9).astype(np.int64)
    random = np.random.default_rng(seed)
    order = random.permutation(len(counts))
    # Systematic sampling: lay the fractions end to end, and mark every whole step from a random start.
    ends = np.cumsum((expected - counts).clip(0)[order])
    marks = random.uniform(1e-6, 1 - 1e-6) + np.arange(total - counts.sum())
    counts[order[np.searchsorted(ends, marks)]] += 1
    return counts


def _fill(shares: np.ndarray, room: np.ndarray, total: int) -> np.ndarray:
    full = room == 0
    while True:
        expected = np.where(full, room, shares * (total - room[full].sum()) / shares[~full].sum())
        if not (expected > room).any():
            return expected
        full |= expected > room


def solve_gamma(sizes: Counts, limits: Counts, total: int, target_gini: float, seed: int) -> float:
    """The γ from 0 to 1 whose allocation has the Gini coefficient nearest to the target."""

    def excess(gamma: float) -> float:
        return gini(allocate(sizes, limits, total, gamma, seed)) - target_gini

    low, high = 0.0, 1.0
    tried = {gamma: excess(gamma) for gamma in (low, high)}
    for _ in range(_BISECTIONS):
        middle = round((low + high) / 2, 4)
        tried[middle] = excess(middle)
        low, high = (middle, high) if tried[middle] > 0 else (low, middle)
    return min(tried, key=lambda gamma: abs(tried[gamma]))
