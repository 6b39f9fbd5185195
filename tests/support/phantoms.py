"""Shapes whose measurements are known from geometry, drawn on any grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np


@dataclass(frozen=True)
class Phantom:
    """Straight rods as (start, end, radius) in nm, with flat or round ends, and what they should measure."""

    name: str
    rods: list[tuple[np.ndarray, np.ndarray, float]]
    round_ends: bool
    expected: dict[str, float]

    def draw(self, spacing: Sequence[float], seed: int = 0) -> np.ndarray:
        """The voxels whose centres are inside, on a grid shifted at random."""
        size = np.array(spacing, float)
        corners = np.array([end + way * rod[2] for rod in self.rods for end in rod[:2] for way in (-1, 1)])
        origin = corners.min(axis=0) - size * (1 + np.random.default_rng(seed).random(3))
        mask = np.zeros(((corners.max(axis=0) - origin) / size + 3).astype(int), bool)
        for start, end, radius in self.rods:
            low = ((np.minimum(start, end) - radius - origin) / size).astype(int)
            high = ((np.maximum(start, end) + radius - origin) / size).astype(int) + 2
            box = tuple(map(slice, low, high))
            offsets = [
                (axis * size[i] + origin[i] - start[i]).astype(np.float32)
                for i, axis in enumerate(np.ogrid[box])
            ]
            length = float(np.linalg.norm(end - start))
            along = sum(
                offset * float(way)
                for offset, way in zip(offsets, (end - start) / (length or 1), strict=True)
            )
            nearest = np.clip(along, 0, length)
            inside = sum(offset**2 for offset in offsets) - 2 * along * nearest + nearest**2 <= radius**2
            mask[box] |= inside if self.round_ends else inside & (along == nearest)
        return mask


def frame(heading: Sequence[float]) -> np.ndarray:
    """Three perpendicular unit vectors, of which the first lies along `heading`."""
    first = np.array(heading) / np.linalg.norm(heading)
    second = np.cross(first, np.eye(3)[np.abs(first).argmin()])
    second /= np.linalg.norm(second)
    return np.array([first, second, np.cross(first, second)])


def _tubular(radius: float, length: float, caps: int, discs: int = 0, branches: int = 1) -> dict[str, float]:
    return {
        "volume_nm3": np.pi * radius**2 * (length + caps * 2 / 3 * radius),
        "surface_nm2": np.pi * radius * (2 * length + (2 * caps + discs) * radius),
        "cable_length_nm": length,
        "branches": branches,
        "cross_section_mean_nm2": np.pi * radius**2,
    }


def sphere(radius: float) -> Phantom:
    expected = _tubular(radius, 0, caps=2)
    expected["tip_to_tip_nm"] = expected.pop("cable_length_nm") + 2 * radius
    return Phantom("sphere", [(np.zeros(3), np.zeros(3), radius)], True, expected)


def tube(radius: float, length: float, heading: Sequence[float], *, round_ends: bool = False) -> Phantom:
    expected = _tubular(radius, length, caps=2 * round_ends, discs=2 * (not round_ends))
    rods = [(np.zeros(3), length * frame(heading)[0], radius)]
    return Phantom("round-ended tube" if round_ends else "flat-ended tube", rods, round_ends, expected)


def arc(radius: float, bend: float, turns: float, heading: Sequence[float]) -> Phantom:
    """A tube bent round a circle of radius `bend`. One whole turn is a ring."""
    angles = np.linspace(0, 2 * np.pi * turns, int(48 * turns) + 1)
    points = bend * np.c_[np.cos(angles), np.sin(angles)] @ frame(heading)[:2]
    expected = _tubular(radius, 2 * np.pi * bend * turns, caps=0 if turns == 1 else 2)
    rods = [(start, end, radius) for start, end in pairwise(points)]
    return Phantom("ring" if turns == 1 else "curved tube", rods, True, expected)


def star(radius: float, arm: float, degrees: Sequence[float], heading: Sequence[float]) -> Phantom:
    """Round-ended arms that leave one point in a plane, at these bearings."""
    angles = np.radians(sorted(degrees))
    ends = arm * np.c_[np.cos(angles), np.sin(angles)] @ frame(heading)[:2]
    expected = _tubular(radius, arm * len(ends), caps=len(ends), branches=len(ends))
    # Neighbouring arms meet in a mitre, which takes a wedge from each; a gap over 180° is filled by the ball.
    for gap in np.diff(angles, append=angles[0] + 2 * np.pi):
        wedge = -1 / np.tan(gap / 2) if gap <= np.pi else (gap - np.pi) / 2
        expected["volume_nm3"] += 4 / 3 * radius**3 * wedge
        expected["surface_nm2"] += 4 * radius**2 * wedge
    return Phantom("branched tube", [(np.zeros(3), end, radius) for end in ends], True, expected)


def assortment(radius: float, heading: Sequence[float]) -> list[Phantom]:
    """One of each kind, in proportion to `radius`."""
    return [
        sphere(1.5 * radius),
        tube(radius, 12 * radius, heading),
        tube(radius, 12 * radius, heading, round_ends=True),
        arc(radius, 5 * radius, 0.5, heading),
        arc(radius, 4 * radius, 1, heading),
        star(radius, 8 * radius, (0, 120, 240), heading),
        star(radius, 8 * radius, (0, 90, 180), heading),
        star(radius, 9 * radius, (0, 150, 210), heading),
        star(radius, 8 * radius, (0, 90, 180, 270), heading),
    ]
