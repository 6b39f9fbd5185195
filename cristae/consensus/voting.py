"""From a group of overlapping regions to one."""

import numpy as np
from numba import njit

from cristae.consensus.regions import BOTTOM, LEFT, RIGHT, TOP, Regions, starts_of


def vote(
    regions: Regions, groups: np.ndarray, members: np.ndarray, voters: np.ndarray, needed: np.ndarray
) -> Regions:
    """For each group, the pixels that `needed[group]` voters cover. A voter gives a pixel one vote.

    `regions[members[k]]` belongs to `groups[k]` and was drawn by `voters[k]`. No group is empty.
    """
    order = np.lexsort((voters, groups))
    members, voters = members[order], voters[order]
    starts = starts_of(np.bincount(groups, minlength=len(needed)))
    boxes = _enclosing_boxes(regions, members, starts)
    cells = (boxes[:, BOTTOM:] - boxes[:, :BOTTOM]).prod(axis=1).max(initial=0)
    runs = np.empty((np.diff(regions.starts)[members].sum(), 3), np.int32)
    run_starts = np.zeros_like(starts)
    tally, last_voter = np.zeros(cells, np.float32), np.zeros(cells, np.int64)
    _vote(
        regions.runs,
        regions.starts,
        members,
        voters,
        starts,
        boxes,
        needed,
        tally,
        last_voter,
        runs,
        run_starts,
    )
    return Regions.from_runs(runs, run_starts)


def count_voters(groups: np.ndarray, voters: np.ndarray) -> np.ndarray:
    """How many different voters each group has."""
    return np.bincount(np.unique(groups << 32 | voters) >> 32)


def _enclosing_boxes(regions: Regions, members: np.ndarray, starts: np.ndarray) -> np.ndarray:
    boxes = regions.boxes[members]
    low = np.minimum.reduceat(boxes[:, :BOTTOM], starts[:-1])
    return np.hstack([low, np.maximum.reduceat(boxes[:, BOTTOM:], starts[:-1])])


@njit(cache=True, nogil=True)
def _vote(
    runs: np.ndarray,
    run_starts: np.ndarray,
    members: np.ndarray,
    voters: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    needed: np.ndarray,
    tally: np.ndarray,
    last_voter: np.ndarray,
    won: np.ndarray,
    won_starts: np.ndarray,
) -> None:
    for group in range(len(boxes)):
        top, left = boxes[group, TOP], boxes[group, LEFT]
        height, width = boxes[group, BOTTOM] - top, boxes[group, RIGHT] - left
        for cell in range(height * width):
            tally[cell], last_voter[cell] = 0, -1
        for member in range(starts[group], starts[group + 1]):
            for run in range(run_starts[members[member]], run_starts[members[member] + 1]):
                offset = (runs[run, 0] - top) * width - left
                for cell in range(offset + runs[run, 1], offset + runs[run, 2]):
                    tally[cell] += last_voter[cell] != voters[member]
                    last_voter[cell] = voters[member]
        level = float(needed[group])
        won_starts[group + 1] = _runs_reaching(tally, level, top, left, height, width, won, won_starts[group])


@njit(cache=True, nogil=True)
def _runs_reaching(
    tally: np.ndarray,
    level: float,
    top: int,
    left: int,
    height: int,
    width: int,
    runs: np.ndarray,
    count: int,
) -> int:
    for row in range(height):
        line, inside = tally[row * width : (row + 1) * width], False
        for column in range(width + 1):
            if (column < width and line[column] >= level) == inside or count == len(runs):
                continue
            if inside:
                runs[count, 2] = left + column
                count += 1
            else:
                runs[count, 0], runs[count, 1] = top + row, left + column
            inside = not inside
    return count
