"""Measurements as people read them: in micrometres, to three figures, and plotted."""

import math
from collections.abc import Sequence
from typing import Any

from django.utils.safestring import SafeString

from cristae.instances.measuring.columns import Column, columns_for
from cristae.platform.core.charts import Series, chart
from cristae.retraining.measurements.models import MeasuredObject

Summary = dict[str, Any]
Named = Sequence[tuple[Any, Summary]]
_MOST_BRANCHES = 6
COMPARISON_HEADER = [
    "measurement",
    "measure",
    "objects",
    "mean",
    "sd",
    "lower_quartile",
    "median",
    "upper_quartile",
]


def shown(value: Any, column: Column) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return "–" if value is None else str(value)
    value /= column.scale
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value))))}f}" if value else "0"


def histograms(summary: Summary) -> list[dict[str, Any]]:
    plots = []
    for column in _measured([summary]):
        spread = summary["measures"][column.name]
        edges, counts = spread["histogram"]["edges"], spread["histogram"]["counts"]
        bars = [
            (edges[at + side] / column.scale, height)
            for at, count in enumerate(counts)
            for side, height in ((0, 0), (0, count), (1, count), (1, 0))
        ]
        plot = chart(
            [Series(column.title, bars)],
            x_label=column.heading,
            y_label="Objects",
            y_range=(0, max(4, *counts)),
        )
        plots.append(
            {
                "title": column.title,
                "median": f"{shown(spread['median'], column)} {column.unit}",
                "plot": plot,
            }
        )
    return plots


def cumulative_plots(named: Named) -> list[dict[str, Any]]:
    """A measurement that lacks a measure keeps its place, and so its colour."""
    plots = []
    for column in _measured([summary for _, summary in named]):
        spreads = [(name, summary["measures"].get(column.name, {})) for name, summary in named]
        series = [
            Series(
                name, [(value / column.scale, at) for at, value in enumerate(spread.get("percentiles", ()))]
            )
            for name, spread in spreads
        ]
        plot = chart(series, x_label=column.heading, y_label="Objects up to this value (%)", y_range=(0, 100))
        plots.append({"title": column.title, "plot": plot})
    return plots


def quartile_table(named: Named) -> list[tuple[str, list[list[str]]]]:
    """For each measure, each measurement's lower quartile, median and upper quartile."""
    summaries = [summary for _, summary in named]
    return [
        (column.heading, [[shown(value, column) for value in _quartiles(one, column)] for one in summaries])
        for column in _measured(summaries)
    ]


def comparison_rows(named: Named) -> list[list[Any]]:
    """Under `COMPARISON_HEADER`, in the unit that each measure's name ends with."""
    return [
        [name, column.name, spread["count"], spread["mean"], spread["sd"], *_quartiles(summary, column)]
        for name, summary in named
        for column in _measured([summary])
        if (spread := summary["measures"][column.name])
    ]


def profile_plot(row: MeasuredObject, dimensions: int) -> SafeString | None:
    label, scale = ("Cross-section (µm²)", 1e6) if dimensions == 3 else ("Width (nm)", 1)
    longest = sorted(enumerate(row.profiles, start=1), key=lambda branch: -len(branch[1]))[:_MOST_BRANCHES]
    series = [
        Series(
            f"Branch {number}",
            [(at / 1e3, size / scale) for at, size in points],
            "line" if points[1:] else "dots",
        )
        for number, points in sorted(longest)
        if points
    ]
    return chart(series, x_label="Distance along the branch (µm)", y_label=label) if series else None


def _measured(summaries: Sequence[Summary]) -> list[Column]:
    columns = columns_for(summaries[0]["dimensions"])
    return [column for column in columns if any(column.name in one["measures"] for one in summaries)]


def _quartiles(summary: Summary, column: Column) -> list[float]:
    return summary["measures"].get(column.name, {}).get("percentiles", [])[25:76:25]
