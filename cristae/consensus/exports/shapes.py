"""The marks of both Zooniverse front ends as polygons.

The old front end names no tool type, so a mark is known by its fields. The new one calls centres
`x_center` and `y_center`, and turns ellipses the other way.
"""

import math
import re
import struct
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import numpy as np

from cristae.consensus.exports.report import Skip
from cristae.limits import MAX_OUTLINE_VERTICES

Mark = dict[str, Any]

_FARTHEST = 1e6
_CURVE_LABEL = re.compile(r"b[eé]zier|\bcurve", re.IGNORECASE)
_TURN = np.linspace(0, 2 * np.pi, 64, endpoint=False)
_CIRCLE = np.column_stack([np.cos(_TURN), np.sin(_TURN)])
_SQUARE = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
_TRIANGLE = np.array([[0, -1], [math.sqrt(3) / 2, 0.5], [-math.sqrt(3) / 2, 0.5]])
_ALONG_CURVE = np.linspace(0, 1, 12, endpoint=False)[:, None]


def vertices(mark: Mark, tool_type: str | None) -> np.ndarray | Skip:
    """An (n, 2) float32 array of x, y, or why the mark has none. `tool_type` comes from the workflow."""
    tool_type = tool_type or _labelled_type(mark)
    if tool_type != "bezier" and (plain := _sound_points([mark])):
        return plain[0]
    try:
        with np.errstate(over="ignore", invalid="ignore"):
            points = _trace(mark, tool_type)
            if points is None:
                return Skip.NOT_AN_OUTLINE
            points = points.astype(np.float32, copy=False)
    except (TypeError, ValueError, KeyError, OverflowError):
        return Skip.BAD_COORDINATES
    if len(points) > MAX_OUTLINE_VERTICES:
        return Skip.TOO_MANY_VERTICES
    if len(points) and not np.abs(points).max() < _FARTHEST:
        points = points[(np.abs(points) < _FARTHEST).all(axis=1)]
    return points if len(points) else Skip.BAD_COORDINATES


def plain_polygons(marks: list[Mark]) -> list[np.ndarray] | None:
    """`vertices` of all the marks at once, if each is a finished polygon of sound numbers, as most are."""
    try:
        for mark in marks:
            if is_stroke(mark) or _labelled_type(mark) == "bezier":
                return None
    except TypeError:
        return None
    return _sound_points(marks)


def is_stroke(mark: Mark) -> bool:
    """Whether a freehand tool drew it, so that it may be one part of an outline."""
    if "pathX" in mark:
        return True
    return "closed" not in mark and "toolType" not in mark and len(mark.get("points") or ()) > 4


def has_area(points: np.ndarray) -> bool:
    """False when all the points are on one line. A figure of eight has area, though its lobes cancel."""
    count = len(points)
    if count < 3:
        return False
    at, b, c = points.item, count // 3 * 2, count // 3 * 4
    ax, ay = at(0), at(1)
    if abs((at(b) - ax) * (at(c + 1) - ay) - (at(b + 1) - ay) * (at(c) - ax)) > 1:
        return True
    x, y = (points - points[0]).astype(float).T
    return bool(np.abs(x[:-1] * y[1:] - y[:-1] * x[1:]).sum() > 0.1)


def _sound_points(marks: list[Mark]) -> list[np.ndarray] | None:
    """A short cut for nearly every mark: a list of points that are all sound numbers."""
    flat: list[float] = []
    ends = [0]
    try:
        for mark in marks:
            if "pathX" in mark or not 0 < len(mark["points"]) <= MAX_OUTLINE_VERTICES:
                return None
            for point in mark["points"]:
                flat.append(point["x"])
                flat.append(point["y"])
            ends.append(len(flat) // 2)
        if not math.hypot(*flat) < _FARTHEST:
            return None
    except (TypeError, KeyError, OverflowError):
        return None
    points = np.ndarray((ends[-1], 2), np.float32, bytearray(struct.pack(f"{len(flat)}f", *flat)))
    return [points[first:end] for first, end in pairwise(ends)]


def _labelled_type(mark: Mark) -> str | None:
    label = mark.get("tool_label")
    return _type_from_label(label) if isinstance(label, str) and "toolType" not in mark else None


@lru_cache(maxsize=64)
def _type_from_label(label: str) -> str | None:
    if _CURVE_LABEL.search(label):
        return "bezier"
    return "triangle" if label.lower() == "triangle" else None


def _trace(mark: Mark, tool_type: str | None) -> np.ndarray | None:
    if "pathX" in mark:
        pairs = zip(mark["pathX"], mark["pathY"], strict=False)
        return _numbers(list(chain.from_iterable(pairs)))
    if "points" in mark:
        points = _listed_points(mark["points"])
        return _bezier(points) if tool_type == "bezier" and mark.get("closed") is not None else points
    if "rx" in mark:
        clockwise = 1 if "x_center" in mark or "toolType" in mark else -1
        return _place(_CIRCLE * _pair(mark, "rx", "ry"), _centre(mark), clockwise * _angle(mark))
    if "r" in mark:
        unit = _TRIANGLE if tool_type == "triangle" else _CIRCLE
        return _place(unit * float(mark["r"]), _centre(mark), -_angle(mark) if unit is _TRIANGLE else 0)
    if "width" in mark and "height" in mark:
        size = _pair(mark, "width", "height")
        centre = _centre(mark) if "x_center" in mark else _centre(mark) + size / 2
        return _place(_SQUARE * size, centre, _angle(mark))
    return None


def _listed_points(points: list[Any]) -> np.ndarray:
    return _numbers([point.get(axis) for point in points if isinstance(point, dict) for axis in "xy"])


def _numbers(flat: list[Any]) -> np.ndarray:
    """Numbers in strings are read; null becomes NaN, which drops that one vertex."""
    return np.fromiter(flat, np.float32, len(flat)).reshape(-1, 2)


def _bezier(points: np.ndarray) -> np.ndarray:
    """Anchors alternate with quadratic control points. An odd count was left open, and closes straight."""
    anchors, controls = points[0::2], points[1::2, None]
    starts, ends = anchors[: len(controls), None], np.roll(anchors, -1, axis=0)[: len(controls), None]
    t = _ALONG_CURVE
    curve = (1 - t) ** 2 * starts + 2 * t * (1 - t) * controls + t**2 * ends
    return np.concatenate([curve.reshape(-1, 2), anchors[len(controls) :]])


def _place(shape: np.ndarray, centre: np.ndarray, degrees_clockwise: float) -> np.ndarray:
    cos, sin = math.cos(math.radians(degrees_clockwise)), math.sin(math.radians(degrees_clockwise))
    return shape @ np.array([[cos, sin], [-sin, cos]]) + centre


def _pair(mark: Mark, first: str, second: str) -> np.ndarray:
    return np.array([float(mark[first]), float(mark[second])])


def _centre(mark: Mark) -> np.ndarray:
    return _pair(mark, "x_center", "y_center") if "x_center" in mark else _pair(mark, "x", "y")


def _angle(mark: Mark) -> float:
    return float(mark.get("angle") or 0)
