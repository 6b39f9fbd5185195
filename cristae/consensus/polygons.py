"""Polygons laid end to end: polygon `k` is `points[starts[k]:starts[k + 1]]`, and none is empty."""

import math

import numpy as np

from cristae.consensus.compiling import compiled
from cristae.consensus.regions import BOTTOM, LEFT, RIGHT, TOP, Regions

# A turn near a right angle or beyond is meant as a corner.
_CORNER = math.radians(88)
_NEARLY_A_CORNER = math.radians(10)


def fill_polygons(points: np.ndarray, starts: np.ndarray, shapes: np.ndarray) -> Regions:
    """The pixels whose centres each polygon winds round, within an image of its own `shapes` row.

    Counting windings fills both lobes of a figure of eight, and leaves no hole where a line overshoots.
    """
    rows, crossings = np.empty(len(points), np.int64), np.empty(len(shapes), np.int64)
    boxes = np.empty((len(shapes), 4), np.int64)
    _place_on_grid(points, starts, shapes, rows, boxes, crossings)
    heights = boxes[:, BOTTOM] - boxes[:, TOP]
    cells = (heights + 1) * (boxes[:, RIGHT] - boxes[:, LEFT] + 1)
    runs = np.empty((np.minimum(crossings, cells).sum() // 2 + 1, 3), np.int32)
    run_starts = np.zeros(len(starts), np.int64)
    turns = np.zeros(cells.max(initial=0), np.int32)
    spans = np.zeros((heights.max(initial=0), 3), np.int64)
    _fill(points, rows, starts, boxes, turns, spans, runs, run_starts)
    return Regions.from_runs(runs, run_starts)


def measure_polygons(points: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Perimeters and bulges. People click on a curved edge, so their straight lines cut its bends short."""
    perimeters, bulges = np.empty((2, len(starts) - 1))
    _walk_round(points, starts, perimeters, bulges)
    return perimeters, bulges


@compiled()
def _place_on_grid(
    points: np.ndarray,
    starts: np.ndarray,
    shapes: np.ndarray,
    rows: np.ndarray,
    boxes: np.ndarray,
    crossings: np.ndarray,
) -> None:
    """An edge crosses the rows from its upper end's to just before its lower end's."""
    for polygon in range(len(shapes)):
        first, end = starts[polygon], starts[polygon + 1]
        height, width = shapes[polygon, 0], shapes[polygon, 1]
        top, left, bottom, right, crossed = height, width, 0, 0, 0
        for this in range(first, end):
            column = math.ceil(min(max(points[this, 0] - 0.5, 0), width))
            rows[this] = row = math.ceil(min(max(points[this, 1] - 0.5, 0), height))
            top, left, bottom, right = min(top, row), min(left, column), max(bottom, row), max(right, column)
            crossed += abs(row - rows[max(this - 1, first)])
        boxes[polygon, TOP], boxes[polygon, LEFT] = top, left
        boxes[polygon, BOTTOM], boxes[polygon, RIGHT] = bottom, right
        crossings[polygon] = crossed + abs(rows[first] - rows[end - 1])


@compiled(error_model="numpy")
def _fill(
    points: np.ndarray,
    rows: np.ndarray,
    starts: np.ndarray,
    boxes: np.ndarray,
    turns: np.ndarray,
    spans: np.ndarray,
    runs: np.ndarray,
    run_starts: np.ndarray,
) -> None:
    count = 0
    for polygon in range(len(boxes)):
        top, left, right = boxes[polygon, TOP], boxes[polygon, LEFT], boxes[polygon, RIGHT]
        width = right - left + 1
        last = starts[polygon + 1] - 1
        for this in range(starts[polygon], starts[polygon + 1]):
            slope = (points[this, 0] - points[last, 0]) / (points[this, 1] - points[last, 1])
            turn = 1 if rows[this] > rows[last] else -1
            for row in range(min(rows[last], rows[this]), max(rows[last], rows[this])):
                x = points[last, 0] + slope * (row + 0.5 - points[last, 1])
                column, line = math.ceil(min(max(x - 0.5, left), right)) - left, row - top
                turns[line * width + column] += turn
                spans[line, 1] = min(spans[line, 1], column) if spans[line, 0] else column
                spans[line, 2] = max(spans[line, 2], column) if spans[line, 0] else column
                spans[line, 0] += 1
            last = this
        for line in range(boxes[polygon, BOTTOM] - top):
            # Most rows are crossed twice, and then there is nothing to look for in between.
            step = max(spans[line, 2] - spans[line, 1], 1) if spans[line, 0] == 2 else 1
            winding, column, spans[line, 0] = 0, spans[line, 1], 0
            while column <= spans[line, 2]:
                turn, turns[line * width + column] = turns[line * width + column], 0
                if turn and not winding:
                    runs[count, 0], runs[count, 1] = top + line, left + column
                winding += turn
                if turn and not winding:
                    runs[count, 2] = left + column
                    count += 1
                column += step
        run_starts[polygon + 1] = count


@compiled(error_model="numpy")
def _walk_round(points: np.ndarray, starts: np.ndarray, perimeters: np.ndarray, bulges: np.ndarray) -> None:
    for polygon in range(len(perimeters)):
        first, end = starts[polygon], starts[polygon + 1]
        perimeter = added = winding = 0.0
        last_dx, last_dy = points[first, 0] - points[end - 1, 0], points[first, 1] - points[end - 1, 1]
        last_length = math.sqrt(last_dx * last_dx + last_dy * last_dy)
        for this in range(first, end):
            following = this + 1 if this + 1 < end else first
            dx, dy = points[following, 0] - points[this, 0], points[following, 1] - points[this, 1]
            length = math.sqrt(dx * dx + dy * dy)
            perimeter += length
            winding += points[this, 0] * dy - points[this, 1] * dx
            ahead = dx * last_dx + dy * last_dy
            if ahead > 0:
                turn = math.atan((dy * last_dx - dx * last_dy) / ahead)
                bend = turn * min(max((_CORNER - abs(turn)) / _NEARLY_A_CORNER, 0), 1)
                # An arc that turns by θ over a chord of length L adds about θL²/12. Shorter sides bound it.
                added += bend * last_length * length / 12
            last_dx, last_dy, last_length = dx, dy, length
        perimeters[polygon], bulges[polygon] = perimeter, added * np.sign(winding)
