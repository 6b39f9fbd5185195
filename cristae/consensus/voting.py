"""From a group of overlapping regions to one."""

import numpy as np

from cristae.consensus.compiling import compiled
from cristae.consensus.indexing import distinct_pairs, starts_of
from cristae.consensus.regions import BOTTOM, LEFT, RIGHT, TOP, Regions

_LEVELS = 1024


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


def blend(
    regions: Regions, groups: np.ndarray, weights: np.ndarray, areas: np.ndarray, radii: np.ndarray
) -> Regions:
    """For each group, the `areas[group]` pixels that its regions cover most, and none that none covers.

    Smoothing the weighted cover over `radii[group]` pixels turns its median edge into nearly a mean one.
    """
    members = np.argsort(groups, kind="stable")
    starts = starts_of(np.bincount(groups, minlength=len(areas)))
    boxes = _enclosing_boxes(regions, members, starts) + radii[:, None] * [-1, -1, 1, 1]
    cells = (boxes[:, BOTTOM:] - boxes[:, :BOTTOM]).prod(axis=1).max(initial=0)
    shares = (weights / np.bincount(groups, weights)[groups]).astype(np.float32)
    runs, run_starts = np.empty((2 * len(regions.runs), 3), np.int32), np.zeros_like(starts)
    work, histogram = np.zeros((3, cells), np.float32), np.zeros(_LEVELS + 2, np.int64)
    _blend(
        regions.runs,
        regions.starts,
        members,
        shares,
        starts,
        boxes,
        areas,
        radii,
        work,
        histogram,
        runs,
        run_starts,
    )
    return Regions.from_runs(runs, run_starts)


def count_voters(groups: np.ndarray, voters: np.ndarray) -> np.ndarray:
    """How many different voters each group has."""
    return np.bincount(distinct_pairs(groups, voters)[0])


def _enclosing_boxes(regions: Regions, members: np.ndarray, starts: np.ndarray) -> np.ndarray:
    boxes = regions.boxes[members]
    low = np.minimum.reduceat(boxes[:, :BOTTOM], starts[:-1])
    return np.hstack([low, np.maximum.reduceat(boxes[:, BOTTOM:], starts[:-1])])


@compiled()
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


@compiled()
def _blend(
    runs: np.ndarray,
    run_starts: np.ndarray,
    members: np.ndarray,
    shares: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    areas: np.ndarray,
    radii: np.ndarray,
    work: np.ndarray,
    histogram: np.ndarray,
    won: np.ndarray,
    won_starts: np.ndarray,
) -> None:
    for group in range(len(boxes)):
        top, left = boxes[group, TOP], boxes[group, LEFT]
        height, width = boxes[group, BOTTOM] - top, boxes[group, RIGHT] - left
        cover, spare, score = work[0, : height * width], work[1, : height * width], work[2, : height * width]
        cover[:] = 0
        for member in members[starts[group] : starts[group + 1]]:
            share = shares[member]
            for run in range(run_starts[member], run_starts[member + 1]):
                offset = (runs[run, 0] - top) * width - left
                line = cover[offset + runs[run, 1] : offset + runs[run, 2]]
                for cell in range(len(line)):
                    line[cell] += share
        _smooth(cover, spare, radii[group], 1)
        _smooth(spare, score, radii[group], width)
        level = _level_for_area(cover, score, histogram, areas[group])
        won_starts[group + 1] = _runs_reaching(score, level, top, left, height, width, won, won_starts[group])


@compiled()
def _smooth(source: np.ndarray, target: np.ndarray, radius: int, stride: int) -> None:
    """A triangular filter along one axis, in at most nine taps. The margin keeps rows from mixing."""
    target[:] = 0
    step = (radius + 3) // 4 + (radius == 0)
    reach = radius // step
    for tap in range(-reach, reach + 1):
        weight, shift = np.float32((reach + 1 - abs(tap)) / (reach + 1) ** 2), tap * step * stride
        taken, given = source[max(shift, 0) :], target[max(-shift, 0) :]
        for cell in range(len(source) - abs(shift)):
            given[cell] += weight * taken[cell]


@compiled()
def _level_for_area(cover: np.ndarray, score: np.ndarray, histogram: np.ndarray, area: float) -> float:
    """Turn `score` into whole levels, 0 where nothing covers, and find the level that `area` pixels reach."""
    histogram[:] = 0
    for cell in range(len(cover)):
        whole = np.int32((_LEVELS - 1) * (0.85 * score[cell] + 0.15 * cover[cell]))
        score[cell] = np.float32(whole) + np.float32(1) if cover[cell] > 0 else np.float32(0)
    for cell in range(len(cover)):
        if score[cell] > 0:
            histogram[np.uint32(score[cell])] += 1
    level, reached = _LEVELS + 1, 0
    while level > 1 and (reached == 0 or reached + histogram[level - 1] / 2 <= area):
        level -= 1
        reached += histogram[level]
    return float(level)


@compiled()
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
        line = tally[row * width : (row + 1) * width]
        # Counting is far quicker than searching, and says when the search can stop.
        remaining, column = 0, 0
        for cell in range(len(line)):
            remaining += line[cell] >= level
        while remaining and count < len(runs):
            while line[np.uint64(column)] < level:
                column += 1
            first = column
            while remaining and line[np.uint64(column)] >= level:
                column, remaining = column + 1, remaining - 1
            runs[count, 0], runs[count, 1], runs[count, 2] = top + row, left + first, left + column
            count += 1
    return count
