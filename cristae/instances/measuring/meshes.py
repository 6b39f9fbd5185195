"""Triangle meshes of objects."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from skimage.measure import marching_cubes

from cristae.instances.measuring.cells import mean_by
from cristae.instances.measuring.runs import Runs, distinct, pack, unpack

_BLOCK = 24
# Just under a half, so that voxels which share an edge are joined the same way in every cube.
_LEVEL = 0.49
# Taubin's pair of steps: the second undoes the shrinking of the first.
_SMOOTHING = (0.6, -0.63) * 10


@dataclass(frozen=True)
class Mesh:
    """`vertices` are x, y, z in nm from the volume's corner. Triangles wind anticlockwise from outside."""

    vertices: np.ndarray
    triangles: np.ndarray

    def normals(self) -> np.ndarray:
        a, b, c = self.vertices[self.triangles.T]
        faces = np.repeat(np.cross(b - a, c - a), 3, axis=0)
        sums = np.stack(
            [np.bincount(self.triangles.ravel(), axis, len(self.vertices)) for axis in faces.T], 1
        )
        sums[~sums.any(axis=1)] = (0, 0, 1)
        return sums / np.linalg.norm(sums, axis=1, keepdims=True)

    def coarser(self, cell_nm: float) -> "Mesh":
        """Merge the vertices in each cell of a grid, which is made finer if the object would vanish."""
        cell_nm = min(cell_nm, np.ptp(self.vertices, axis=0).min() / 3)
        places = (self.vertices - self.vertices.min(axis=0)) // max(cell_nm, 1e-9)
        cell = np.unique(pack(places), return_inverse=True)[1]
        triangles = cell[self.triangles]
        triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
        return Mesh(mean_by(cell, self.vertices, np.ones(len(cell))), triangles) if len(triangles) else self


def mesh_of(runs: Runs, voxel_size_nm: Sequence[float]) -> Mesh:
    """A closed, smoothed surface. Only the blocks that it passes through are visited."""
    low, high = runs.bounds()
    origin, outer = low - 1, unpack(runs.outer_voxels()) - low
    shifts = itertools.product((0, 1), repeat=3)
    blocks = unpack(distinct(np.concatenate([distinct(pack((outer + by) // _BLOCK)) for by in shifts])))
    points, triangles, count = [], [], 0
    for corner in blocks * _BLOCK:
        shape = np.minimum(_BLOCK + 1, high + 1 - origin - corner)
        rows = np.indices((*shape[:2], 1)).reshape(3, -1).T + origin + corner
        inside = runs.holds(pack(rows)[:, np.newaxis] + np.arange(shape[2])).reshape(shape)
        if inside.any() and not inside.all():
            found, faces, _, _ = marching_cubes(inside.astype(np.float32), _LEVEL)
            points.append(np.rint(found * 8).astype(np.int64) + corner * 8)
            triangles.append(faces + count)
            count += len(found)
    eighths = np.concatenate(points)
    keys = np.ravel_multi_index(tuple(eighths.T), tuple(eighths.max(axis=0) + 1))
    _, kept, vertex = np.unique(keys, return_index=True, return_inverse=True)
    welded = vertex[np.concatenate(triangles)]
    vertices = (_smoothed(eighths[kept] / 8, welded) + origin + 0.5) * voxel_size_nm
    return Mesh(vertices[:, ::-1], welded)


def _smoothed(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    start, end = triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()
    average = csr_array((1 / np.bincount(start)[start], (start, end)), shape=(len(vertices),) * 2)
    moved = vertices
    for factor in _SMOOTHING:
        moved = moved + factor * (average @ moved - moved)
    # Held near their voxels, so that thin parts do not waste away.
    return np.clip(moved, vertices - 0.35, vertices + 0.35)
