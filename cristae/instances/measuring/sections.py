"""The cross-section along a skeleton, and the narrow necks in it that are called nanotunnels."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import KDTree

from cristae.instances.measuring.fronts import path_lengths
from cristae.instances.measuring.skeleton import Branch, Skeleton

NANOTUNNEL_WIDEST_NM = 200.0
NANOTUNNEL_SHORTEST_NM = 100.0
# How many times the neck's cross-section the object must reach on both sides: twice its diameter.
NANOTUNNEL_SWELLING = 4.0

_BINS_IN_A_CELL = 8
_BLUR = 0.6 * _BINS_IN_A_CELL


@dataclass(frozen=True)
class Profile:
    """Areas across one branch, or widths in 2D, at even steps. Forks have no one plane, and are left out."""

    positions_nm: np.ndarray
    sections: np.ndarray
    step_nm: float
    forked: tuple[bool, bool] = (False, False)


def profiles_of(skeleton: Skeleton) -> list[Profile]:
    """Each cell falls to the nearest place on the skeleton. The volume on each nm of line is its section."""
    cells = skeleton.cells
    lines = [_resampled(branch, cells.width_nm) for branch in skeleton.branches]
    points, headings, positions = (np.concatenate(part) for part in zip(*lines, strict=True))
    owner = np.repeat(np.arange(len(lines)), [len(line[0]) for line in lines])
    nearest = KDTree(points).query(cells.centres)[1]
    along = positions[nearest] + ((cells.centres - points[nearest]) * headings[nearest]).sum(axis=1)
    order = np.argsort(owner[nearest], kind="stable")
    shares = np.split(order, np.cumsum(np.bincount(owner[nearest], minlength=len(lines)))[:-1])
    return [
        _profile(branch, along[share], cells.sizes[share], cells.width_nm)
        for branch, share in zip(skeleton.branches, shares, strict=True)
    ]


def has_nanotunnel(profiles: list[Profile]) -> bool:
    """Whether a thin neck of some length joins two much thicker parts."""
    thickest = max((profile.sections.max(initial=0) for profile in profiles), default=0)
    for profile in profiles:
        # Beyond a fork lies the rest of the object.
        before, after = (thickest if forked else 0 for forked in profile.forked)
        sections = profile.sections
        left = np.maximum(np.maximum.accumulate(sections), before)
        right = np.maximum(np.maximum.accumulate(sections[::-1])[::-1], after)
        is_neck = NANOTUNNEL_SWELLING * sections <= np.minimum(left, right)
        is_neck &= sections <= np.pi * NANOTUNNEL_WIDEST_NM**2 / 4
        edges = np.flatnonzero(np.diff(is_neck, prepend=False, append=False))
        if np.any((edges[1::2] - edges[::2]) * profile.step_nm >= NANOTUNNEL_SHORTEST_NM):
            return True
    return False


def _resampled(branch: Branch, step_nm: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    known = path_lengths(branch.points)
    positions = np.linspace(0, known[-1], int(known[-1] / step_nm) + 2)
    points = np.stack([np.interp(positions, known, axis) for axis in branch.points.T], axis=1)
    headings = np.gradient(points, axis=0) if known[-1] > 1e-6 else np.array([[0.0, 0.0, 1.0]] * 2)
    return points, headings / np.linalg.norm(headings, axis=1, keepdims=True).clip(1e-12), positions


def _profile(branch: Branch, along: np.ndarray, sizes: np.ndarray, cell_nm: float) -> Profile:
    length, fine = branch.length_nm, cell_nm / _BINS_IN_A_CELL
    # The blur that hides the grid would also thin a flat end, so the profile keeps clear of those.
    start, end = (
        1.5 * fork + cell_nm if fork else max(0.0, 2 * cell_nm - cap)
        for fork, cap in zip(branch.forks_nm, branch.caps_nm, strict=True)
    )
    forked = (branch.forks_nm[0] > 0, branch.forks_nm[1] > 0)
    count = int((length - start - end) // cell_nm) + 1
    if count < 1 and any(forked):
        return Profile(np.empty(0), np.empty(0), cell_nm, forked)
    positions = (start + length - end) / 2 + (np.arange(count) - (count - 1) / 2) * cell_nm
    positions = positions if count > 0 else np.array([length / 2])
    low = min(along.min(initial=0), 0) - 4 * cell_nm
    bins = np.rint((along - low) / fine).astype(np.int64)
    density = np.bincount(bins, sizes, minlength=int((length - low) / fine) + 32) / fine
    density = gaussian_filter1d(density.astype(float), _BLUR, mode="constant")
    if len(positions) == 1:
        # The one section of a ball is a peak, which blurring lowers by as much as blurring again does.
        density = np.maximum(density, 2 * density - gaussian_filter1d(density, _BLUR, mode="constant"))
    sections = np.interp((positions - low) / fine, np.arange(len(density)), density)
    return Profile(positions, sections, cell_nm, forked)
