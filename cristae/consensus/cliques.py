"""Conrad and Narayan's grouping of overlapping detections, for outlines and for 3D objects alike."""

import heapq

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from cristae.consensus.indexing import group_pairs, sums
from cristae.consensus.regions import Pairs

CLIQUE_IOU = 0.75
SAME_OBJECT_IOU = 0.1


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The connected component of each of `count` nodes, numbered in order of their first nodes."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1].astype(np.int64)


def find_cliques(count: int, pairs: Pairs) -> np.ndarray:
    """The clique of each detection: those that a chain of IoUs above 0.75 joins."""
    close = pairs.ious > CLIQUE_IOU
    return components(count, pairs.first[close], pairs.second[close])


def mean_overlaps(
    group_of: np.ndarray, pairs: Pairs, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each two groups that overlap, and the mean value over all pairs of their detections (0 if apart)."""
    sizes = np.bincount(group_of)
    one, other = group_of[pairs.first], group_of[pairs.second]
    across = one != other
    first, second, position = group_pairs(np.minimum(one, other)[across], np.maximum(one, other)[across])
    return first, second, sums(position, values[across], len(first)) / (sizes[first] * sizes[second])


def group_detections(count: int, pairs: Pairs, neighbour_iou: float) -> tuple[np.ndarray, np.ndarray]:
    """Memberships as (group, detection), sorted by group. A detection may be in several groups."""
    clique_of = find_cliques(count, pairs)
    members: dict[int, set[int]] = {}
    for detection, clique in enumerate(clique_of.tolist()):
        members.setdefault(clique, set()).add(detection)
    first, second, ious = mean_overlaps(clique_of, pairs, pairs.ious)
    linked = ious >= neighbour_iou
    groups = push_and_pull(members, list(zip(first[linked].tolist(), second[linked].tolist(), strict=True)))
    group_of = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    return group_of, np.array([detection for group in groups for detection in sorted(group)], np.int64)


def push_and_pull(cliques: dict[int, set[int]], links: list[tuple[int, int]]) -> list[set[int]]:
    """Dissolve cliques until none has a neighbour.

    The most connected clique goes first; among equals the smaller, then the lower key. If a neighbour is
    larger, it is pushed into all its neighbours. Otherwise it pulls them all in.

    >>> push_and_pull({0: {1, 2}, 1: {3}, 2: {4, 5}}, [(0, 1), (1, 2)])
    [{1, 2, 3}, {3, 4, 5}]
    """
    members = {key: set(detections) for key, detections in cliques.items()}
    neighbours: dict[int, set[int]] = {key: set() for key in members}
    for one, other in links:
        neighbours[one].add(other)
        neighbours[other].add(one)

    def rank(key: int) -> tuple[int, int, int]:
        return -len(neighbours[key]), len(members[key]), key

    def dissolve(key: int, receivers: set[int]) -> None:
        for receiver in receivers:
            members[receiver] |= members[key]
        del members[key]
        for neighbour in neighbours.pop(key):
            neighbours[neighbour].remove(key)
            heapq.heappush(queue, rank(neighbour))

    queue = sorted(rank(key) for key in members if neighbours[key])
    while queue:
        entry = heapq.heappop(queue)
        hub = entry[-1]
        if not neighbours.get(hub) or entry != rank(hub):
            continue
        if any(len(members[neighbour]) > len(members[hub]) for neighbour in neighbours[hub]):
            dissolve(hub, neighbours[hub])
        else:
            for neighbour in sorted(neighbours[hub]):
                dissolve(neighbour, {hub})
    return [members[key] for key in sorted(members)]
