"""Small SVG charts, drawn on the server so that pages need no plotting script."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from django.template.loader import render_to_string
from django.utils.safestring import SafeString

_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 466, 10, 236


@dataclass(frozen=True)
class Series:
    """(x, y) points. `intervals` gives each point a vertical bar; a `guide` is a grey dashed line."""

    name: str
    points: Sequence[tuple[float, float]]
    style: Literal["line", "dots", "line-dots", "guide"] = "line"
    intervals: Sequence[tuple[float, float]] = ()


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: int
    end: int

    def place(self, value: float) -> str:
        share = min(max((value - self.low) / (self.high - self.low), 0), 1)
        return f"{self.start + share * (self.end - self.start):.1f}"

    def ticks(self) -> list[tuple[str, str]]:
        span = self.high - self.low
        magnitude = 10 ** math.floor(math.log10(span / 6))
        step = next(factor * magnitude for factor in (1, 2, 5, 10) if span / (factor * magnitude) <= 6)
        multiples = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        return [(self.place(index * step), f"{index * step:,g}") for index in multiples]


def chart(
    series: Sequence[Series],
    *,
    x_label: str,
    y_label: str,
    x_range: tuple[float, float] | None = None,
    y_range: tuple[float, float] | None = None,
) -> SafeString:
    points = [point for one in series for point in one.points]
    x = _Axis(*(x_range or _extent([point[0] for point in points])), _LEFT, _RIGHT)
    y = _Axis(*(y_range or _extent([0, *(point[1] for point in points)])), _BOTTOM, _TOP)
    drawn = [
        {
            "name": one.name,
            "style": one.style,
            "colour": sum(other.style != "guide" for other in series[:index]) % 6,
            "points": [(x.place(px), y.place(py)) for px, py in one.points],
            "intervals": [
                (x.place(px), y.place(low), y.place(high))
                for (px, _), (low, high) in zip(one.points, one.intervals, strict=False)
            ],
        }
        for index, one in enumerate(series)
    ]
    context = {"series": drawn, "x": x, "y": y, "x_label": x_label, "y_label": y_label}
    return render_to_string("core/chart.html", context)


def _extent(values: list[float]) -> tuple[float, float]:
    low, high = min(values, default=0), max(values, default=1)
    return (low, high) if high > low else (low, low + 1)
