"""MitoEM's groups of objects by cable length."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from cristae.evaluation.blocks import walk
from cristae.imaging.volume import Volume, VoxelSize
from cristae.instances import Overlaps
from cristae.instances.matching import partners
from cristae.instances.measuring.runs import Runs, runs_of_labels
from cristae.instances.measuring.skeleton import skeleton_of
from cristae.progress import Progress, portion

SMALL_UP_TO_NM, LARGE_FROM_NM = 1000, 4000


def length_groups(
    sides: Sequence[Volume], overlaps: Overlaps, voxel_size_nm: VoxelSize, *, flat: bool, progress: Progress
) -> tuple[np.ndarray, np.ndarray] | None:
    """0, 1 or 2 for each true and each predicted object; None if a size that matters is unknown.

    A predicted object is in the group of its true partner, so that no match is parted by a boundary.
    """
    sizes = voxel_size_nm[1:] if flat or len(sides[0]) == 1 else voxel_size_nm
    known = [size for size in sizes if size]
    if len(known) < len(sizes):
        return None
    truths = _groups(sides[0], overlaps.truth_ids, overlaps.truth_sizes, known, portion(progress, 0, 0.7))
    predictions, pairs = np.full(len(overlaps.predicted_ids), -1), partners(overlaps)
    predictions[overlaps.columns[pairs]] = truths[overlaps.rows[pairs]]
    alone = predictions < 0
    ids, voxels = overlaps.predicted_ids[alone], overlaps.predicted_sizes[alone]
    predictions[alone] = _groups(sides[1], ids, voxels, known, portion(progress, 0.7, 1))
    return truths, predictions


def _groups(
    labels: Volume, ids: np.ndarray, voxels: np.ndarray, sizes: list[float], progress: Progress
) -> np.ndarray:
    lengths = np.zeros(len(ids))
    for index, runs in _whole_objects(labels, ids, voxels, progress) if len(ids) else ():
        # MitoEM's skeletons run on to the surface at each end.
        lengths[index] = skeleton_of(runs, sizes).tip_to_tip_nm
    return (lengths > SMALL_UP_TO_NM).astype(int) + (lengths >= LARGE_FROM_NM)


def _whole_objects(
    labels: Volume, ids: np.ndarray, voxels: np.ndarray, progress: Progress
) -> Iterator[tuple[int, Runs]]:
    """Each object as soon as its last voxel has been read, so that only unfinished ones are held."""
    awaited, unfinished = voxels.copy(), defaultdict(list)
    for box in walk(labels, progress=progress, doing=f"Measuring cable lengths in {labels.name}"):
        values, starts, stops = runs_of_labels(labels[box], [part.start for part in box])
        wanted = np.flatnonzero(np.isin(values, ids))
        wanted = wanted[np.argsort(values[wanted])]
        present, firsts = np.unique(values[wanted], return_index=True)
        for index, own in zip(
            np.searchsorted(ids, present).tolist(), np.split(wanted, firsts)[1:], strict=True
        ):
            unfinished[index].append(np.array([starts[own], stops[own]]))
            awaited[index] -= (stops[own] - starts[own]).sum()
            if not awaited[index]:
                yield index, Runs.joined(*np.hstack(unfinished.pop(index)))
