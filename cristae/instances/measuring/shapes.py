"""What can be measured on one object alone."""

from itertools import zip_longest
from typing import Any

import numpy as np
from scipy.spatial import ConvexHull

from cristae.instances.measuring.runs import Runs, unpack
from cristae.instances.measuring.sections import Profile, has_nanotunnel, profiles_of
from cristae.instances.measuring.skeleton import skeleton_of
from cristae.instances.measuring.surface import boundary_size


def place_of(runs: Runs, shape: tuple[int, ...]) -> dict[str, Any]:
    """What needs no voxel size. A 2D image has no border along z."""
    low, high = runs.bounds()
    centre = np.average(runs.middles(), axis=0, weights=runs.lengths) - 0.5
    return {
        "voxels": runs.voxel_count,
        "pieces": int(runs.pieces().max()) + 1,
        "touches_border": bool(((low == 0) | (high == shape))[int(shape[0] == 1) :].any()),
        **{f"centre_{axis}": float(at) for axis, at in zip("zyx", centre, strict=True)},
    }


def shape_of(runs: Runs, voxel_size_nm: tuple[float, ...]) -> tuple[dict[str, Any], list[Profile]]:
    """Sizes in nm, and the profile of each branch. Two sizes, y and x, mean a 2D image."""
    skeleton = skeleton_of(runs, voxel_size_nm)
    profiles = profiles_of(skeleton)
    size, boundary = runs.voxel_count * float(np.prod(voxel_size_nm)), boundary_size(runs, voxel_size_nm)
    values: dict[str, Any] = {
        "cable_length_nm": skeleton.cable_length_nm,
        "tip_to_tip_nm": skeleton.tip_to_tip_nm,
        "branches": len(skeleton.branches),
        "junctions": skeleton.junctions,
    }
    sections = np.concatenate([profile.sections for profile in profiles])
    if len(voxel_size_nm) == 2:
        values |= {
            "area_nm2": size,
            "perimeter_nm": boundary,
            "circularity": min(1.0, 4 * np.pi * size / boundary**2),
            "width_mean_nm": float(sections.mean()) if len(sections) else None,
        }
        return values | _outline(runs, np.array(voxel_size_nm)), profiles
    values |= {
        "volume_nm3": size,
        "surface_nm2": boundary,
        "sphericity": min(1.0, float(np.cbrt(36 * np.pi * size**2)) / boundary),
        "nanotunnel": has_nanotunnel(profiles),
    }
    figures = (sections.mean(), sections.std(), sections.min(), sections.max()) if len(sections) else ()
    for name, figure in zip_longest(("mean", "sd", "min", "max"), map(float, figures)):
        values[f"cross_section_{name}_nm2"] = figure
    return values, profiles


def _outline(runs: Runs, spacing: np.ndarray) -> dict[str, float]:
    """The ellipse with the same moments, and the share of its convex hull that the object fills."""
    lengths = runs.lengths
    offsets = runs.middles()[:, 1:] * spacing
    offsets -= np.average(offsets, axis=0, weights=lengths)
    moments = (offsets.T * lengths) @ offsets / lengths.sum()
    moments += np.diag(spacing**2 * [1, np.average(lengths**2, weights=lengths)] / 12)
    minor, major = 4 * np.sqrt(np.linalg.eigvalsh(moments))
    # The hull goes through the middles of pixel edges; through their corners, a disc would not fill it.
    ends = unpack(np.r_[runs.starts, runs.stops - 1])[:, np.newaxis, 1:]
    hull = ConvexHull((ends + np.array([(0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)])).reshape(-1, 2))
    return {
        "major_axis_nm": float(major),
        "minor_axis_nm": float(minor),
        "eccentricity": float(np.sqrt(1 - (minor / major) ** 2)),
        "solidity": min(1.0, runs.voxel_count / hull.volume),
    }
