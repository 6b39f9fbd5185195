"""The branching of an object, found by sending a front through it from one end.

Each connected band of the front is a node. The front parts at a fork and meets itself round a loop.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cristae.instances.measuring.cells import Cells, mean_by
from cristae.instances.measuring.runs import distinct, groups

_BAND_IN_CELLS = 2.0


@dataclass
class Fronts:
    cells: Cells
    band_nm: float
    travelled: np.ndarray
    """How far the front had come at each cell."""
    centres: np.ndarray
    radii: np.ndarray
    members: list[np.ndarray]
    neighbours: dict[int, set[int]]

    def cells_in(self, nodes: list[int]) -> np.ndarray:
        return np.concatenate([self.members[node] for node in nodes])

    def degree(self, node: int) -> int:
        return len(self.neighbours[node])

    def chains(self) -> list[list[int]]:
        """The paths between tips and forks. A ring starts and ends at the same node."""
        chains = [[node] for node, others in self.neighbours.items() if not others]
        walked: set[tuple[int, int]] = set()
        for start in sorted(self.neighbours, key=lambda node: self.degree(node) == 2):
            for following in sorted(self.neighbours[start]):
                if (start, following) in walked:
                    continue
                chain = [start, following]
                while self.degree(chain[-1]) == 2 and chain[-1] != start:
                    chain.append(min(self.neighbours[chain[-1]] - {chain[-2]}))
                walked.update(pairwise(chain), pairwise(chain[::-1]))
                chains.append(chain)
        return chains

    def absorb(self, nodes: list[int], into: int) -> None:
        """Hand the cells and links of `nodes` to another node."""
        self.members[into] = self.cells_in([into, *nodes])
        for node in nodes:
            for other in self.neighbours.pop(node):
                self.neighbours[other].discard(node)
                if other != into:
                    self.neighbours[other].add(into)
                    self.neighbours[into].add(other)


def trace_fronts(cells: Cells, shortest_branch_nm: float) -> Fronts:
    travelled = _distance_from_an_end(cells)
    band_nm = _BAND_IN_CELLS * cells.width_nm
    band = (travelled // band_nm).astype(np.int64)
    is_level = band[cells.first] == band[cells.second]
    node = groups(len(band), cells.first[is_level], cells.second[is_level])
    count = int(node.max()) + 1
    neighbours: dict[int, set[int]] = {index: set() for index in range(count)}
    for link in distinct(node[cells.first[~is_level]] * count + node[cells.second[~is_level]]).tolist():
        neighbours[link // count].add(link % count)
        neighbours[link % count].add(link // count)
    fronts = Fronts(
        cells,
        band_nm,
        travelled,
        mean_by(node, cells.centres, cells.sizes),
        cells.radius(np.bincount(node, cells.sizes) / band_nm),
        np.split(np.argsort(node, kind="stable"), np.cumsum(np.bincount(node))[:-1]),
        neighbours,
    )
    while _close_pinholes(fronts) or _prune(fronts, shortest_branch_nm) or _join_forks(fronts):
        pass
    return fronts


def path_lengths(points: np.ndarray) -> np.ndarray:
    """The distance along a line to each of its points."""
    return np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(points, axis=0), axis=1))])


def _distance_from_an_end(cells: Cells) -> np.ndarray:
    count = len(cells.sizes)
    lengths = np.linalg.norm(cells.centres[cells.first] - cells.centres[cells.second], axis=1)
    links = (cells.first.astype(np.int32), cells.second.astype(np.int32))
    graph = csr_array((lengths, links), shape=(count, count))
    piece = groups(count, cells.first, cells.second)
    lasts = np.cumsum(np.bincount(piece)) - 1
    distance = np.linalg.norm(cells.centres - mean_by(piece, cells.centres, cells.sizes)[piece], axis=1)
    for _ in range(2):
        farthest = np.lexsort((distance, piece))[lasts]
        distance = dijkstra(graph, directed=False, indices=farthest, min_only=True)
    return distance


def _close_pinholes(fronts: Fronts) -> bool:
    """Where the front parts for only one band, the hole is a flaw in the outline rather than a loop."""
    changed = False
    for fork in [node for node in fronts.neighbours if fronts.degree(node) > 2]:
        ways: dict[int, list[int]] = defaultdict(list)
        for middle in fronts.neighbours.get(fork, ()):
            for beyond in fronts.neighbours[middle] - {fork}:
                ways[beyond].append(middle)
        if twins := next((middles for middles in ways.values() if len(middles) > 1), None):
            twins.sort(key=lambda node: -fronts.radii[node])
            fronts.absorb(twins[1:], into=twins[0])
            changed = True
    return changed


def _prune(fronts: Fronts, shortest_nm: float) -> bool:
    """Remove each fork's least twig, if it is too short. What is left of the fork is judged afresh."""
    twigs = [
        chain if fronts.degree(chain[0]) > 2 else chain[::-1]
        for chain in fronts.chains()
        if min(degrees := (fronts.degree(chain[0]), fronts.degree(chain[-1]))) == 1 and max(degrees) > 2
    ]
    short = [twig for twig in twigs if not _stands_out(fronts, twig, shortest_nm)]
    pruned = set()
    for fork, *twig in sorted(short, key=lambda twig: fronts.cells.sizes[fronts.cells_in(twig[1:])].sum()):
        if fork not in pruned:
            fronts.absorb(twig, into=fork)
            cells = fronts.members[fork]
            fronts.centres[fork] = np.average(fronts.cells.centres[cells], 0, fronts.cells.sizes[cells])
            pruned.add(fork)
    return bool(pruned)


def _stands_out(fronts: Fronts, twig: list[int], shortest_nm: float) -> bool:
    """Whether a twig clears its parent's surface by `shortest_nm`, and by its own radius."""
    cells = fronts.cells_in(twig[1:])
    if np.ptp(fronts.travelled[cells]) < fronts.band_nm / 2:
        return False
    parents = sorted(fronts.neighbours[twig[0]] - {twig[1]}, key=lambda node: -fronts.radii[node])[:2]
    start, end = fronts.centres[parents]
    offsets, line = fronts.cells.centres[cells] - start, end - start
    along = np.clip(offsets @ line / max(line @ line, 1e-9), 0, 1)
    reach = np.linalg.norm(offsets - np.outer(along, line), axis=1).max()
    return reach - fronts.radii[parents].mean() >= max(shortest_nm, fronts.radii[twig[1:]].max())


def _join_forks(fronts: Fronts) -> bool:
    """Forks that lie within each other's thickness are one."""
    changed = False
    for chain in fronts.chains():
        first, last = chain[0], chain[-1]
        if any(node not in fronts.neighbours for node in chain):
            continue
        is_short = path_lengths(fronts.centres[chain])[-1] < 1.5 * fronts.radii[chain].max()
        if is_short and min(fronts.degree(first), fronts.degree(last)) > 2:
            fronts.centres[first] = fronts.centres[chain].mean(axis=0)
            fronts.radii[first] = fronts.radii[chain].max()
            fronts.absorb([node for node in chain if node != first], into=first)
            changed = True
    return changed
