"""The three-plane vote: several labellings of one volume, merged by the same cliques as a crowd's."""

from collections.abc import Sequence

import numpy as np

from cristae.consensus.cliques import SAME_OBJECT_IOU, components, group_detections
from cristae.consensus.indexing import group_pairs, join_on
from cristae.consensus.regions import Pairs
from cristae.errors import InputError

_NEIGHBOUR_IOU = 0.01
_BLOCK_VOXELS = 2**18


def merge_volumes(volumes: Sequence[np.ndarray], *, min_votes: int | None = None) -> np.ndarray:
    """Int32 labels of the objects that at least `min_votes` volumes agree on: by default half, rounded up.

    Neither the order of the volumes nor their label numbers changes the result.

    >>> merge_volumes([np.array([4, 4, 4, 0]), np.array([0, 9, 9, 9]), np.array([0, 0, 0, 0])])
    array([0, 1, 1, 0], dtype=int32)
    """
    volumes = [np.asarray(volume) for volume in volumes]
    needed = (len(volumes) + 1) // 2 if min_votes is None else min_votes
    _check(volumes, needed)
    starts, lengths, labels = _joint_runs(volumes)
    # An atom is all the voxels on which every volume says the same thing; there are few of them.
    atom_of, firsts = _distinct_rows(labels)
    sizes = np.bincount(atom_of, lengths)
    detections = _number_detections([values[firsts] for values in labels], starts[firsts], sizes)
    count = int(detections.max(initial=-1)) + 1
    atoms, voters = np.nonzero(detections >= 0)
    owners = detections[atoms, voters]

    groups, members = group_detections(count, _overlaps(atoms, owners, sizes, count), _NEIGHBOUR_IOU)
    left, right = join_on(owners, members)
    keys, votes = np.unique(atoms[left] << 32 | groups[right], return_counts=True)
    won_atoms, won_groups, votes = (
        array[votes >= needed] for array in (keys >> 32, keys & 0xFFFFFFFF, votes)
    )

    pairs = _overlaps(won_atoms, won_groups, sizes, count)
    same = pairs.ious > SAME_OBJECT_IOU
    objects = components(count, pairs.first[same], pairs.second[same])[won_groups]
    best = np.lexsort((objects, -votes, won_atoms))
    best = best[np.unique(won_atoms[best], return_index=True)[1]]
    label_of_atom = np.zeros(len(sizes), np.int32)
    label_of_atom[won_atoms[best]] = np.unique(objects[best], return_inverse=True)[1] + 1
    return np.repeat(label_of_atom[atom_of], lengths).reshape(volumes[0].shape)


def _check(volumes: list[np.ndarray], needed: int) -> None:
    if not 1 <= needed <= len(volumes):
        raise InputError(f"{len(volumes)} volumes cannot give {max(needed, 1)} votes.")
    for volume in volumes:
        if volume.shape != volumes[0].shape or volume.size == 0:
            raise InputError(
                f"Labels of shape {volume.shape} cannot be merged with shape {volumes[0].shape}."
            )
        if volume.dtype.kind not in "biu":
            raise InputError(f"Labels must be whole numbers, not {volume.dtype}.")


def _joint_runs(volumes: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray, list[np.ndarray]]:
    """Start, length and each volume's label for the stretches in which no volume changes."""
    starts, labels, offset = [], [], 0
    # Blocks that fit the cache.
    step = max(1, _BLOCK_VOXELS * len(volumes[0]) // volumes[0].size)
    for first in range(0, len(volumes[0]), step):
        blocks = [volume[first : first + step] for volume in volumes]
        changes = np.zeros(blocks[0].shape, bool)
        changes.flat[0] = True
        for block in blocks:
            _mark_changes(block, changes)
        found = np.flatnonzero(changes)
        starts.append(found + offset)
        places = np.unravel_index(found, changes.shape)
        labels.append([block[places] for block in blocks])
        offset += changes.size
    joined = np.concatenate(starts)
    return (
        joined,
        np.diff(joined, append=offset),
        [np.concatenate(each) for each in zip(*labels, strict=True)],
    )


def _mark_changes(block: np.ndarray, changes: np.ndarray) -> None:
    """Mark each voxel that differs from the one before. A transposed block is read as it lies in memory."""
    differs = block[..., 1:] != block[..., :-1]
    axes = np.argsort(differs.strides)[::-1]
    if len(found := np.flatnonzero(differs.transpose(axes))):
        along_rows = changes[..., 1:].transpose(axes)
        along_rows[np.unravel_index(found, along_rows.shape)] = True
    changes.reshape(-1, block.shape[-1])[1:, 0] |= block[..., 0].ravel()[1:] != block[..., -1].ravel()[:-1]


def _distinct_rows(columns: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's kind, and the first row of each kind; kinds are numbered by their first rows."""
    order = np.lexsort(columns)
    is_new = np.zeros(len(order), bool)
    is_new[0] = True
    for column in columns:
        values = column[order]
        is_new[1:] |= values[1:] != values[:-1]
    firsts = order[is_new]
    kinds = np.empty_like(order)
    kinds[order] = np.argsort(np.argsort(firsts))[np.cumsum(is_new) - 1]
    return kinds, np.sort(firsts)


def _number_detections(labels: list[np.ndarray], positions: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The detection that covers each atom in each volume, or -1; numbered by position, then size."""
    table = np.column_stack([np.unique(values, return_inverse=True)[1] for values in labels])
    covered = np.column_stack([values != 0 for values in labels])
    if any(values.min() < 0 for values in labels):
        raise InputError("Labels cannot be negative.")
    atoms, voters = np.nonzero(covered)
    _, firsts, owners = np.unique(
        table[covered] * len(labels) + voters, return_index=True, return_inverse=True
    )
    centres = np.bincount(owners, positions[atoms])
    order = np.lexsort((centres, np.bincount(owners, sizes[atoms]), atoms[firsts]))
    detections = np.full(table.shape, -1)
    detections[covered] = np.argsort(order)[owners]
    return detections


def _overlaps(atoms: np.ndarray, owners: np.ndarray, sizes: np.ndarray, count: int) -> Pairs:
    """Overlaps between sets of atoms, where `atoms[k]` belongs to set `owners[k]`."""
    left, right = join_on(atoms, atoms)
    once = owners[left] < owners[right]
    first, second, position = group_pairs(owners[left[once]], owners[right[once]])
    shared, totals = np.bincount(position, sizes[atoms[left[once]]]), np.bincount(owners, sizes[atoms], count)
    return Pairs(first, second, shared, shared / (totals[first] + totals[second] - shared))
