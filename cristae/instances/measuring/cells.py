"""An object as a graph of small lumps, a few across its thickness. Skeletons are traced on these."""

from dataclasses import dataclass

import numpy as np

from cristae.instances.measuring.runs import Runs, distinct, groups, pack, unpack

_CELLS_IN_A_RADIUS = 4


@dataclass(frozen=True)
class Cells:
    """`centres` are in nm. `sizes` are volumes, or areas if the object is `flat`, as in a 2D image."""

    centres: np.ndarray
    sizes: np.ndarray
    first: np.ndarray
    second: np.ndarray
    width_nm: float
    flat: bool

    def radius(self, section: np.ndarray) -> np.ndarray:
        """The radius of a round tube with this cross-section, which in 2D is a width."""
        return section / 2 if self.flat else np.sqrt(section / np.pi)


def cells_of(runs: Runs, spacing: np.ndarray, *, flat: bool) -> Cells:
    """Pool voxels on a grid. Only voxels that meet are pooled or linked, so no gap is ever closed."""
    axes = slice(1, 3) if flat else slice(0, 3)
    # The harmonic mean of an object's chords follows its thickness, however long it is.
    chords = runs.voxel_count / runs.exits(np.eye(3, dtype=np.int64)) * spacing
    radius = 0.55 * len(chords[axes]) / (1 / chords[axes]).sum()
    block = np.maximum(1, np.rint(radius / _CELLS_IN_A_RADIUS / spacing)).astype(np.int64)

    parts = runs.cut(block[2])
    first, second = parts.touching()
    place = pack(unpack(parts.starts) // block)
    is_inner = place[first] == place[second]
    cell = groups(len(parts), first[is_inner], second[is_inner])
    counts = np.bincount(cell, parts.lengths)
    links = distinct(cell[first[~is_inner]] * len(counts) + cell[second[~is_inner]])
    return Cells(
        centres=mean_by(cell, parts.middles(), parts.lengths) * spacing,
        sizes=counts * spacing[axes].prod(),
        first=links // len(counts),
        second=links % len(counts),
        width_nm=float((block * spacing)[axes].max()),
        flat=flat,
    )


def mean_by(group: np.ndarray, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    sums = [np.bincount(group, axis * weights) for axis in points.T]
    return np.stack(sums, axis=1) / np.bincount(group, weights)[:, np.newaxis]
