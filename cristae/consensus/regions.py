"""Pixel sets as runs along rows. Unlike the objects of a label array, they may overlap each other.

The compiled loops here and in `voting` take arrays that numpy has allocated and sorted, which keeps
their first compilation short.
"""

from dataclasses import dataclass

import numpy as np

from cristae.consensus.compiling import compiled
from cristae.consensus.indexing import ranges, starts_of

TOP, LEFT, BOTTOM, RIGHT = range(4)
_STRIP_WIDTH = 512


@dataclass(frozen=True)
class Regions:
    """Region `k` is `runs[starts[k]:starts[k + 1]]`: (row, first column, end column) in reading order."""

    runs: np.ndarray
    starts: np.ndarray
    areas: np.ndarray
    boxes: np.ndarray

    @classmethod
    def from_runs(cls, runs: np.ndarray, starts: np.ndarray) -> "Regions":
        areas, boxes = np.zeros(len(starts) - 1, np.int64), np.zeros((len(starts) - 1, 4), np.int64)
        _measure(runs, starts, areas, boxes)
        return cls(runs[: starts[-1]], starts, areas, boxes)

    @classmethod
    def from_labels(cls, labels: np.ndarray) -> "Regions":
        """One region for each label, in order of label."""
        padded = np.pad(labels, ((0, 0), (1, 1)))
        rows, columns = np.nonzero(padded[:, 1:] != padded[:, :-1])
        values = padded[rows, columns + 1]
        order = np.flatnonzero(values)
        order = order[np.argsort(values[order], kind="stable")]
        runs = np.column_stack([rows[order], columns[order], columns[order + 1]]).astype(np.int32)
        return cls.from_runs(runs, starts_of(np.unique(values[order], return_counts=True)[1]))

    @classmethod
    def join(cls, parts: "list[Regions]") -> "Regions":
        return cls(
            np.concatenate([part.runs for part in parts]),
            starts_of(np.concatenate([np.diff(part.starts) for part in parts])),
            np.concatenate([part.areas for part in parts]),
            np.concatenate([part.boxes for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.areas)

    def take(self, indices: np.ndarray) -> "Regions":
        starts = starts_of(self.starts[indices + 1] - self.starts[indices])
        runs = np.empty((starts[-1], 3), np.int32)
        _copy_spans(self.runs.reshape(-1), 3 * self.starts[indices], 3 * starts, runs.reshape(-1))
        return Regions(runs, starts, self.areas[indices], self.boxes[indices])

    def paint(self, indices: range, canvas: np.ndarray) -> np.ndarray:
        """Write the regions onto `canvas` as labels 1, 2, …"""
        _paint(self.runs, self.starts, indices.start, indices.stop, canvas)
        return canvas

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each region's centre (y, x), and the ratio of its long axis to its short one."""
        sums = np.zeros((len(self), 5))
        _sum_moments(self.runs, self.starts, sums)
        y, x, yy, xx, xy = sums.T / np.maximum(self.areas, 1)
        yy, xx, xy = yy - y * y + 1 / 12, xx - x * x, xy - x * y
        gap = np.hypot(yy - xx, 2 * xy)
        return np.column_stack([y, x]), np.sqrt((yy + xx + gap) / np.maximum(yy + xx - gap, 1e-3))

    def crop(self, index: int) -> np.ndarray:
        """One region as a boolean array the size of its box."""
        top, left, bottom, right = self.boxes[index]
        runs = self.runs[self.starts[index] : self.starts[index + 1]] - np.array([top, left, left], np.int32)
        canvas = np.zeros((bottom - top, right - left), np.int32)
        _paint(runs, np.array([0, len(runs)]), 0, 1, canvas)
        return canvas > 0


@dataclass(frozen=True)
class Pairs:
    """Overlapping regions: `first[k] < second[k]` share `shared[k]` pixels."""

    first: np.ndarray
    second: np.ndarray
    shared: np.ndarray
    ious: np.ndarray


def overlapping_pairs(regions: Regions, images: np.ndarray, sides: np.ndarray) -> Pairs:
    """Every overlap between regions of the same image that are on different sides."""
    # Sweeping down one strip of an image at a time keeps the work in proportion to the number of regions.
    first_strips = regions.boxes[:, LEFT] // _STRIP_WIDTH
    spanned = (regions.boxes[:, RIGHT] - 1) // _STRIP_WIDTH - first_strips + 1
    listed, strips = np.repeat(np.arange(len(regions)), spanned), ranges(first_strips, spanned)
    lanes = images[listed] << 32 | strips
    by_lane = np.lexsort((regions.boxes[listed, TOP], lanes))
    order = listed[by_lane]
    found = np.empty((16 * len(regions), 3), np.int64)
    simple = np.empty(len(regions), bool)
    _has_one_run_a_row(regions.runs, regions.starts, simple)
    sorted_columns = (regions.boxes[order], lanes[by_lane], sides[order], order)
    arguments = (regions.runs, regions.starts, simple, *sorted_columns)
    count = _sweep(*arguments, found)
    if count > len(found):
        found = np.empty((count, 3), np.int64)
        _sweep(*arguments, found)
    first, second, shared = found[:count].T.copy()
    return Pairs(first, second, shared, shared / (regions.areas[first] + regions.areas[second] - shared))


def without_overlap(regions: Regions, images: np.ndarray) -> Regions:
    """Give each contested pixel to the earlier region. `images` is sorted."""
    extent = regions.boxes[:, BOTTOM:].max(axis=0, initial=0)
    # Each run can cut at most one later run in two.
    runs, starts = np.empty((2 * len(regions.runs), 3), np.int32), np.zeros_like(regions.starts)
    _claim(regions.runs, regions.starts, images, np.zeros(extent, np.int32), runs, starts)
    return Regions.from_runs(runs, starts)


@compiled()
def _copy_spans(source: np.ndarray, firsts: np.ndarray, starts: np.ndarray, target: np.ndarray) -> None:
    for span in range(len(firsts)):
        taken, given = source[firsts[span] :], target[starts[span] : starts[span + 1]]
        for index in range(len(given)):
            given[index] = taken[index]


@compiled()
def _measure(runs: np.ndarray, starts: np.ndarray, areas: np.ndarray, boxes: np.ndarray) -> None:
    for region in range(len(areas)):
        first, end = starts[region], starts[region + 1]
        if first == end:
            continue
        left, right, area = runs[first, 1], runs[first, 2], 0
        for run in range(first, end):
            left, right = min(left, runs[run, 1]), max(right, runs[run, 2])
            area += runs[run, 2] - runs[run, 1]
        areas[region] = area
        boxes[region, TOP], boxes[region, BOTTOM] = runs[first, 0], runs[end - 1, 0] + 1
        boxes[region, LEFT], boxes[region, RIGHT] = left, right


@compiled()
def _sum_moments(runs: np.ndarray, starts: np.ndarray, sums: np.ndarray) -> None:
    for region in range(len(sums)):
        ys = xs = yys = xxs = xys = 0.0
        for run in range(starts[region], starts[region + 1]):
            y, x, length = runs[run, 0] + 0.5, (runs[run, 1] + runs[run, 2]) / 2, runs[run, 2] - runs[run, 1]
            ys += length * y
            xs += length * x
            yys += length * y * y
            xxs += length * (x * x + length * length / 12)
            xys += length * x * y
        sums[region, 0], sums[region, 1] = ys, xs
        sums[region, 2], sums[region, 3], sums[region, 4] = yys, xxs, xys


@compiled()
def _paint(runs: np.ndarray, starts: np.ndarray, first: int, end: int, canvas: np.ndarray) -> None:
    for region in range(first, end):
        for run in range(starts[region], starts[region + 1]):
            canvas[runs[run, 0], runs[run, 1] : runs[run, 2]] = region - first + 1


@compiled()
def _has_one_run_a_row(runs: np.ndarray, starts: np.ndarray, simple: np.ndarray) -> None:
    for region in range(len(simple)):
        own, irregular = runs[starts[region] : starts[region + 1]], 0
        for run in range(len(own)):
            irregular |= own[run, 0] - own[0, 0] - run
        simple[region] = irregular == 0


@compiled()
def _sweep(
    runs: np.ndarray,
    starts: np.ndarray,
    simple: np.ndarray,
    boxes: np.ndarray,
    lanes: np.ndarray,
    sides: np.ndarray,
    order: np.ndarray,
    found: np.ndarray,
) -> int:
    count = 0
    for upper in range(len(order)):
        for lower in range(upper + 1, len(order)):
            if lanes[lower] != lanes[upper] or boxes[lower, TOP] >= boxes[upper, BOTTOM]:
                break
            apart = boxes[lower, LEFT] >= boxes[upper, RIGHT] or boxes[upper, LEFT] >= boxes[lower, RIGHT]
            met_before = (
                max(boxes[lower, LEFT], boxes[upper, LEFT]) < (lanes[upper] & 0xFFFFFFFF) * _STRIP_WIDTH
            )
            if apart or met_before or sides[lower] == sides[upper]:
                continue
            one, other = min(order[upper], order[lower]), max(order[upper], order[lower])
            if simple[one] and simple[other]:
                above = runs[starts[order[upper]] + boxes[lower, TOP] - boxes[upper, TOP] :]
                below, shared = runs[starts[order[lower]] :], 0
                for row in range(min(boxes[upper, BOTTOM], boxes[lower, BOTTOM]) - boxes[lower, TOP]):
                    shared += max(0, min(above[row, 2], below[row, 2]) - max(above[row, 1], below[row, 1]))
            else:
                shared = _shared_pixels(runs, starts[one], starts[one + 1], starts[other], starts[other + 1])
            if shared and count < len(found):
                found[count, 0], found[count, 1], found[count, 2] = one, other, shared
            count += shared > 0
    return count


@compiled(inline="always")
def _shared_pixels(runs: np.ndarray, a: int, a_end: int, b: int, b_end: int) -> int:
    shared = 0
    while a < a_end and b < b_end:
        if runs[a, 0] < runs[b, 0]:
            a += 1
        elif runs[a, 0] > runs[b, 0]:
            b += 1
        else:
            shared += max(0, min(runs[a, 2], runs[b, 2]) - max(runs[a, 1], runs[b, 1]))
            # Which run ends first is hard to predict, and matters only if the row has more.
            a_has_more = a + 1 < a_end and runs[a + 1, 0] == runs[a, 0]
            if not (a_has_more or (b + 1 < b_end and runs[b + 1, 0] == runs[b, 0])):
                a, b = a + 1, b + 1
            elif runs[a, 2] < runs[b, 2]:
                a += 1
            else:
                b += 1
    return shared


@compiled()
def _claim(
    runs: np.ndarray,
    starts: np.ndarray,
    images: np.ndarray,
    claimed_in: np.ndarray,
    kept: np.ndarray,
    kept_starts: np.ndarray,
) -> None:
    count = 0
    for region in range(len(images)):
        stamp = images[region] + 1
        for run in range(starts[region], starts[region + 1]):
            row, was_free = runs[run, 0], False
            for column in range(runs[run, 1], runs[run, 2]):
                free = claimed_in[row, column] != stamp
                claimed_in[row, column] = stamp
                if free and not was_free:
                    kept[count, 0], kept[count, 1] = row, column
                    count += 1
                if free:
                    kept[count - 1, 2] = column + 1
                was_free = free
        kept_starts[region + 1] = count
