"""An object's centre line, and its length."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cristae.instances.measuring.cells import Cells, cells_of
from cristae.instances.measuring.fronts import Fronts, path_lengths, trace_fronts
from cristae.instances.measuring.runs import Runs
from cristae.instances.measuring.tips import find_tip

SHORTEST_BRANCH_NM = 60.0
# A front is lopsided for about this many radii from a tip or a fork.
_UNSETTLED_RADII = 2.0


@dataclass(frozen=True)
class Branch:
    """A line of z, y, x points in nm. At each end, `caps_nm` is what is left to the object's tip, and
    `forks_nm` is the radius of the fork. Each is 0 where the end is not of its kind.
    """

    points: np.ndarray
    caps_nm: tuple[float, float] = (0.0, 0.0)
    forks_nm: tuple[float, float] = (0.0, 0.0)

    @property
    def length_nm(self) -> float:
        return float(path_lengths(self.points)[-1])


@dataclass(frozen=True)
class Skeleton:
    branches: list[Branch]
    junctions: int
    cells: Cells

    @property
    def cable_length_nm(self) -> float:
        return sum(branch.length_nm for branch in self.branches)

    @property
    def tip_to_tip_nm(self) -> float:
        """The cable, carried on through each rounded end to the surface."""
        return self.cable_length_nm + sum(sum(branch.caps_nm) for branch in self.branches)


def cable_length_nm(mask: np.ndarray | Runs, voxel_size_nm: Sequence[float]) -> float:
    """The length of all branches of one object's centre line. A 2D mask takes two sizes, y and x.

    The line stops at the face of a flat end and at the centre of a rounded one, so a sphere has next to none.

    >>> round(cable_length_nm(np.ones((40, 12, 12), bool), (30, 8, 8)), -1)
    1200.0
    """
    runs = mask if isinstance(mask, Runs) else Runs.of_mask(mask)
    return skeleton_of(runs, voxel_size_nm).cable_length_nm if len(runs) else 0.0


def skeleton_of(
    runs: Runs, voxel_size_nm: Sequence[float], *, shortest_branch_nm: float = SHORTEST_BRANCH_NM
) -> Skeleton:
    """Trace every piece of an object. Two sizes, y and x, say that it lies in a 2D image."""
    flat = len(voxel_size_nm) == 2
    cells = cells_of(runs, np.array([1.0, *voxel_size_nm][-3:], float), flat=flat)
    fronts = trace_fronts(cells, shortest_branch_nm)
    chains = [(chain, _settled(fronts, chain)) for chain in fronts.chains()]
    forks = _place_forks(fronts, chains)
    return Skeleton([_branch(fronts, *chain, forks) for chain in chains], len(forks), cells)


def _settled(fronts: Fronts, chain: list[int]) -> list[int]:
    """The nodes of a chain whose centres can be trusted to lie on the centre line."""
    if fronts.degree(chain[0]) == 2:
        return chain
    is_settled = np.ones(len(chain), bool)
    for way in (slice(None), slice(None, None, -1)):
        nodes = chain[way]
        is_tip = fronts.degree(nodes[0]) < 2
        radii = np.maximum.accumulate(fronts.radii[nodes]) if is_tip else fronts.radii[nodes[0]]
        is_clear = path_lengths(fronts.centres[nodes]) > _UNSETTLED_RADII * radii
        is_settled[way] &= np.logical_or.accumulate(is_clear)
    return [node for node, keep in zip(chain, is_settled, strict=True) if keep]


def _lead_in(fronts: Fronts, nodes: list[int]) -> tuple[np.ndarray, np.ndarray] | None:
    """A point near the start of these nodes, and the direction in which their line runs out through it."""
    if len(nodes) < 3:
        return None
    points = fronts.centres[nodes]
    count = max(3, np.searchsorted(path_lengths(points), 2 * fronts.radii[nodes[0]]))
    points = points[:count]
    return points.mean(axis=0), _unit(-(np.arange(len(points)) - (len(points) - 1) / 2) @ points)


def _place_forks(fronts: Fronts, chains: list[tuple[list[int], list[int]]]) -> dict[int, np.ndarray]:
    """A front parts only once it is past a fork. The fork itself is where the branches' lines meet."""
    lines = defaultdict(list)
    for chain, settled in chains:
        for end, nodes in ((chain[0], settled), (chain[-1], settled[::-1])):
            if fronts.degree(end) > 2:
                lines[end].append(_lead_in(fronts, nodes))
    forks = {}
    for fork, arms in lines.items():
        centre = fronts.centres[fork]
        matrix, pull = 0.01 * np.eye(3), np.zeros(3)
        for point, heading in filter(None, arms):
            across = np.eye(3) - np.outer(heading, heading)
            matrix, pull = matrix + across, pull + across @ (point - centre)
        shift = np.linalg.solve(matrix, pull)
        forks[fork] = centre + shift if np.linalg.norm(shift) < 4 * fronts.radii[fork] else centre
    return forks


def _branch(fronts: Fronts, chain: list[int], settled: list[int], forks: dict[int, np.ndarray]) -> Branch:
    if fronts.degree(chain[0]) == 2:
        thrice = _smooth(fronts.centres[chain[:-1] * 3])
        return Branch(thrice[len(chain) - 1 : 2 * len(chain) - 1])
    if len(settled) < 3 and chain[0] not in forks and chain[-1] not in forks:
        return _stub(fronts, chain)
    if not settled and chain[0] == chain[-1]:
        settled = chain[1:-1]
    points = _smooth(fronts.centres[settled])
    caps, radii = [0.0, 0.0], [0.0, 0.0]
    # Forks come first, because a tip with no settled nodes is aimed from its fork.
    for side in sorted((0, -1), key=lambda side: chain[side] not in forks):
        way = slice(None, None, -1 if side else 1)
        lead = _lead_in(fronts, settled[way])
        if chain[side] in forks:
            points = _begin_at(forks[chain[side]], points[way], lead[1] if lead else None)[way]
            radii[side] = float(fronts.radii[chain[side]])
        else:
            points, caps[side] = _begin_at_tip(fronts, chain[way], settled[way], points[way])
            points = points[way]
    return Branch(points, (caps[0], caps[1]), (radii[0], radii[1]))


def _begin_at_tip(
    fronts: Fronts, chain: list[int], settled: list[int], points: np.ndarray
) -> tuple[np.ndarray, float]:
    cells = fronts.cells
    outer = chain[: chain.index(settled[0]) + 1] if settled else chain[:-1]
    members = fronts.cells_in(outer)
    middle = np.average(cells.centres[members], axis=0, weights=cells.sizes[members])
    lead = _lead_in(fronts, settled)
    behind = lead[0] if lead else points[-1]
    heading = _unit(middle - behind)
    members = fronts.cells_in(chain[: min(len(outer) + 3, len(chain) - 1)])
    stop, tip = find_tip(cells, members, middle, heading)
    return _begin_at(middle + stop * heading, points, heading), tip - stop


def _begin_at(start: np.ndarray, points: np.ndarray, outwards: np.ndarray | None) -> np.ndarray:
    """Put `start` before `points`, dropping those that lie beyond it."""
    while outwards is not None and len(points) > 1 and (points[0] - start) @ outwards > 0:
        points = points[1:]
    return np.vstack([start, points])


def _stub(fronts: Fronts, chain: list[int]) -> Branch:
    """A piece too short for a front to settle in is measured along its longest axis."""
    cells, members = fronts.cells, fronts.cells_in(chain)
    middle = np.average(cells.centres[members], axis=0, weights=cells.sizes[members])
    offsets = cells.centres[members] - middle
    axis = np.linalg.eigh((offsets.T * cells.sizes[members]) @ offsets)[1][:, -1]
    (back, back_tip), (on, on_tip) = (find_tip(cells, members, middle, way) for way in (-axis, axis))
    if back + on < 0 or len(members) == 1:
        back = on = 0.0
    return Branch(np.array([middle - back * axis, middle + on * axis]), (back_tip - back, on_tip - on))


def _smooth(points: np.ndarray) -> np.ndarray:
    """Even out a line. Putting back what a second blur takes keeps its bends from shrinking."""

    def blur(line: np.ndarray) -> np.ndarray:
        line = line.copy()
        for _ in range(2):
            line[1:-1] = (line[:-2] + 2 * line[1:-1] + line[2:]) / 4
        return line

    blurred = blur(points)
    return 2 * blurred - blur(blurred)


def _unit(vector: np.ndarray) -> np.ndarray:
    length = np.linalg.norm(vector)
    return vector / length if length else np.array([0.0, 0.0, 1.0])
