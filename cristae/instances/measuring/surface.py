"""Surface area, and perimeter in 2D, by counting how often lines cross the boundary (Crofton's formula).

Voxel faces overstate a sphere by half, and a raw triangle mesh by a tenth or more. Crossings do not.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.optimize import nnls

from cristae.instances.measuring.runs import Runs

_LONGEST_STEP_VOXELS = 12


def boundary_size(runs: Runs, voxel_size_nm: Sequence[float]) -> float:
    """The surface in nm², or with two sizes the perimeter in nm. The walls of cavities count."""
    offsets, weights = _directions(tuple(voxel_size_nm))
    single, double = np.split(runs.exits(np.vstack([offsets, 2 * offsets])), 2)
    # A step jumps over short chords, by a share that grows with its square. Two lengths cancel that.
    return float(weights @ (4 * single - double / 2) / 3)


@lru_cache(maxsize=16)
def _directions(voxel_size_nm: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Steps, and weights for their exits under which a plane measures the same however it is turned."""
    spacing = np.array(voxel_size_nm, float)
    longest = max(1.8 * spacing.max(), 3.2 * spacing.min())
    reach = np.minimum(longest // spacing, _LONGEST_STEP_VOXELS).astype(int)
    offsets = np.indices(2 * reach + 1).reshape(len(reach), -1).T - reach
    offsets = offsets[len(offsets) // 2 + 1 :]
    offsets = offsets[np.gcd.reduce(offsets, axis=1) == 1]
    offsets = offsets[np.linalg.norm(offsets * spacing, axis=1) <= longest]
    # Mirror images share a weight, so that flipping an object leaves its surface alone.
    kinds, kind = np.unique(np.abs(offsets), axis=0, return_inverse=True)
    lengths = np.linalg.norm(kinds * spacing, axis=1)
    normals = _even_directions(len(spacing))
    seen = np.abs(normals @ (offsets * spacing).T) @ np.eye(len(kinds))[kind] / lengths
    # Planes along the grid are common, since the volume's edge cuts objects, so they count for more.
    emphasis = np.r_[np.full(len(spacing), 4.0), np.ones(len(normals) - len(spacing))]
    shares = nnls(seen * emphasis[:, np.newaxis], emphasis, maxiter=100 * len(kinds))[0]
    shares /= (seen[len(spacing) :] @ shares).mean()
    weights = (2 * spacing.prod() * shares / lengths)[kind]
    offsets = np.pad(offsets, ((0, 0), (3 - len(spacing), 0)))
    return offsets[weights > 0], weights[weights > 0]


def _even_directions(dimensions: int, count: int = 600) -> np.ndarray:
    """The axes, then unit vectors spread evenly over half a circle or sphere."""
    share = (np.arange(count) + 0.5) / count
    if dimensions == 2:
        return np.vstack([np.eye(2), np.c_[np.sin(np.pi * share), np.cos(np.pi * share)]])
    turn, ring = np.arange(count) * np.pi * (3 - np.sqrt(5)), np.sqrt(1 - share**2)
    return np.vstack([np.eye(3), np.c_[share, ring * np.sin(turn), ring * np.cos(turn)]])
