"""Where an object lies against a second class."""

import numpy as np

from cristae.instances.measuring.objects import Objects
from cristae.instances.measuring.runs import SIDES, Runs, pack, step, unpack

CLOSE_NM = 30.0
CONTACT_KINDS = ("touching", "close", "apart")
_PATCH_IN_SLICES = 4


def contact_kind(distance_nm: float) -> str:
    return "touching" if distance_nm == 0 else "close" if distance_nm < CLOSE_NM - 1e-6 else "apart"


def contact_of(runs: Runs, other: Objects, spacing: np.ndarray, *, flat: bool) -> tuple[bool, float]:
    """Whether the object overlaps or lies against `other`, and how much of its surface `other` covers.

    Voxel faces make a staircase of a slope. Within a small patch their totals along the three axes are the
    sides of the slope's area vector, and its length is the true area.
    """
    low, high = runs.bounds()
    parts = [other.part(index) for index in other.parts_within(low - 1, high + 1)]
    if not parts:
        return False, 0.0
    block = np.rint(_PATCH_IN_SLICES * spacing[int(flat) :].max() / spacing).clip(1).astype(np.int64)
    places, faces = [], []
    for side in SIDES[2 * flat :]:
        voxels = runs.exposed(side)
        voxels = voxels[np.any([part.holds(voxels + step(side)) for part in parts], axis=0)]
        places.append(pack(unpack(voxels) // block))
        faces.append(np.tile(np.abs(side) * spacing[int(flat) :].prod() / spacing, (len(voxels), 1)))
    patch = np.unique(np.concatenate(places), return_inverse=True)[1]
    totals = [np.bincount(patch, axis) for axis in np.concatenate(faces).T]
    area = float(np.linalg.norm(totals, axis=0).sum())
    return area > 0 or any(part.overlaps(runs) for part in parts), area
