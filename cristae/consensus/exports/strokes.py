"""Freehand strokes as outlines. People lift the pen halfway round an object and carry on."""

import math

import numpy as np

# Each is the distance between two ends as a share of the length drawn.
_CLOSED_GAP = 0.15
_JOINING_GAP = 0.25
_STRAIGHT_GAP = 0.95
_MOST_STROKES_TO_JOIN = 200


def join_strokes(strokes: list[np.ndarray]) -> list[np.ndarray]:
    """Chain open strokes that together go round an object. The rest are returned as they were."""
    done: list[np.ndarray] = []
    waiting: list[np.ndarray] = []
    for stroke in strokes:
        (waiting if _gap(stroke) > _CLOSED_GAP else done).append(stroke)
    if len(waiting) > _MOST_STROKES_TO_JOIN:
        return strokes
    waiting.sort(key=_length)
    while waiting:
        first = waiting.pop()
        loop, unused = _follow(first, waiting)
        if loop is not None:
            waiting = unused
        done.append(first if loop is None else loop)
    return done


def is_straight(stroke: np.ndarray) -> bool:
    return _gap(stroke) > _STRAIGHT_GAP


def _follow(path: np.ndarray, others: list[np.ndarray]) -> tuple[np.ndarray | None, list[np.ndarray]]:
    """Extend `path` by the nearest loose end until it closes; None if it never does."""
    unused = list(others)
    while unused:
        ends = np.array([(stroke[0], stroke[-1]) for stroke in unused])
        distances = np.linalg.norm(ends - path[-1], axis=2)
        index, backwards = divmod(int(distances.argmin()), 2)
        stroke = unused.pop(index)
        reach = min(_JOINING_GAP * min(_length(path), _length(stroke)), _span(path) / 2)
        if distances[index, backwards] > max(reach, 3):
            break
        path = np.concatenate([path, stroke[::-1] if backwards else stroke])
        if _gap(path) <= _CLOSED_GAP:
            return path, unused
    return None, others


def _span(stroke: np.ndarray) -> float:
    return math.dist(stroke[0], stroke[-1])


def _length(stroke: np.ndarray) -> float:
    return float(np.hypot(*np.diff(stroke, axis=0).T).sum())


def _gap(stroke: np.ndarray) -> float:
    span = _span(stroke)
    return span and span / _length(stroke)
