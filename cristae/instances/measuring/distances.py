"""The gap between surfaces. Voxels are boxes, so two that meet, even at a corner, are 0 apart."""

import itertools

import numpy as np
from scipy.spatial import KDTree

from cristae.instances.measuring.objects import Objects
from cristae.instances.measuring.runs import distinct, pack, spans, step, unpack
from cristae.instances.measuring.spool import Spool
from cristae.progress import Progress, silent

_PATCH_VOXELS = 10
_CORNERS = np.array([step(corner) for corner in itertools.product((0, 1), repeat=3)])


class Surfaces:
    """The outer voxels of some objects, in small patches. Only those that could be nearest are read."""

    def __init__(
        self, objects: Objects, spacing: np.ndarray, spool: Spool, progress: Progress = silent
    ) -> None:
        self._spacing, self._voxels = spacing, spool
        block = np.maximum(1, np.rint(_PATCH_VOXELS * np.cbrt(spacing.prod()) / spacing)).astype(np.int64)
        self._patch_nm = float(np.linalg.norm(block * spacing))
        patches = [np.empty((0, 12), np.int64)]
        for done, part in enumerate(np.argsort(objects.owners, kind="stable")):
            progress(done / len(objects.owners), "Finding surfaces")
            keys = objects.part(part).outer_voxels()
            place = pack(unpack(keys) // block)
            order = np.argsort(place, kind="stable")
            _, firsts, counts = np.unique(place[order], return_index=True, return_counts=True)
            voxels = unpack(keys[order])
            bounds = np.minimum.reduceat(voxels, firsts), np.maximum.reduceat(voxels, firsts) + 1
            owner = np.full(len(firsts), objects.owners[part])
            patches.append(np.c_[owner, firsts + spool.add(keys[order]), counts, *bounds, voxels[firsts]])
        table = np.concatenate(patches)
        self._owners, self._firsts, self._counts = table[:, :3].T.copy()
        self._lows, self._highs, self._marks = (table[:, at : at + 3] * spacing for at in (3, 6, 9))
        self._tree = KDTree(self._marks)

    def gap_nm(self, index: int, others: "Surfaces") -> tuple[float, int] | None:
        """How far object `index` is from the nearest of `others` but itself, and which that is."""
        own = np.arange(*np.searchsorted(self._owners, [index, index + 1]))
        if len(others._owners) == (len(own) if others is self else 0):
            return None
        own_tree = KDTree(self._marks[own])
        foreign, bound = self._candidates(own_tree, others, index if others is self else -1)
        reach = bound + 2 * self._patch_nm
        pairs = own_tree.sparse_distance_matrix(KDTree(others._marks[foreign]), reach, output_type="ndarray")
        own, foreign = own[pairs["i"]], foreign[pairs["j"]]
        apart = np.maximum(self._lows[own] - others._highs[foreign], others._lows[foreign] - self._highs[own])
        could_win = np.linalg.norm(apart.clip(0), axis=1) <= bound + 1e-6
        own_keys, _ = self._read(distinct(own[could_win]))
        keys, owners = others._read(distinct(foreign[could_win]))
        return self._closest(own_keys, keys, owners, bound)

    def _candidates(self, own: KDTree, others: "Surfaces", skipped: int) -> tuple[np.ndarray, float]:
        """The foreign patches that may hold the nearest voxel, and a distance that the gap cannot exceed."""
        centre, radius = (own.mins + own.maxes) / 2, np.linalg.norm(own.maxes - own.mins) / 2
        slack = 2 * self._patch_nm
        margin = self._patch_nm
        while True:
            near = np.array(others._tree.query_ball_point(centre, radius + margin + slack), np.int64)
            near = near[others._owners[near] != skipped]
            distances = own.query(others._marks[near], distance_upper_bound=margin + slack + 1e-6)[0]
            if (bound := distances.min(initial=np.inf)) <= margin:
                return near[distances <= bound + slack], float(bound)
            margin = min(2 * margin, bound)

    def _read(self, patches: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        counts = self._counts[patches]
        return self._voxels[spans(self._firsts[patches], counts)], np.repeat(self._owners[patches], counts)

    def _closest(
        self, own: np.ndarray, foreign: np.ndarray, owners: np.ndarray, bound: float
    ) -> tuple[float, int]:
        """Boxes on one grid are nearest at their corners. Their centres first rule most of them out."""
        voxel_nm = np.linalg.norm(self._spacing) + 1e-6
        distances = self._nearest(foreign, own, bound + voxel_nm)
        bound = distances.min() + voxel_nm
        foreign, owners = foreign[distances <= bound], owners[distances <= bound]
        own = own[self._nearest(own, foreign, bound + 1e-6) <= bound]
        corners = (foreign[:, np.newaxis] + _CORNERS).ravel()
        gaps = self._nearest(corners, distinct(own[:, np.newaxis] + _CORNERS), bound)
        return float(gaps.min()), int(np.repeat(owners, len(_CORNERS))[gaps <= gaps.min() + 1e-6].min())

    def _nearest(self, keys: np.ndarray, targets: np.ndarray, bound: float) -> np.ndarray:
        tree = KDTree(unpack(targets) * self._spacing, balanced_tree=False)
        return tree.query(unpack(keys) * self._spacing, distance_upper_bound=bound)[0]
