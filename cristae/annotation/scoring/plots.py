"""The figures behind the charts: the paper's three, and one person's trend."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from django.db.models import Max, Min, QuerySet
from django.utils.safestring import SafeString

from cristae.annotation.batches.models import Batch
from cristae.annotation.scoring.intervals import Estimate, Moments, pooled
from cristae.annotation.scoring.models import PartialConsensus, Score
from cristae.annotation.scoring.selectors import scores_in
from cristae.annotation.scoring.summaries import f1_by
from cristae.platform.accounts.models import Project
from cristae.platform.core.charts import Series, chart

_MOST_POINTS = 12
_FEWEST_IN_STEP = 5
_COUNTS = ("right_objects", "drawn_objects", "matched_50", "matched_75")
_UNITS = {
    "Weeks": timedelta(weeks=1),
    "Days": timedelta(days=1),
    "Hours": timedelta(hours=1),
    "Minutes": timedelta(minutes=1),
}


@dataclass(frozen=True)
class Point:
    x: float
    f1_50: Estimate
    f1_75: Estimate


@dataclass(frozen=True)
class Plot:
    title: str
    x_label: str
    points: list[Point]
    note: str

    @property
    def chart(self) -> SafeString:
        xs = [point.x for point in self.points]
        series = [
            _series("F1@50", xs, [point.f1_50 for point in self.points]),
            _series("F1@75", xs, [point.f1_75 for point in self.points]),
        ]
        # Over a span of five or less the axis would get ticks between whole numbers.
        span = (0, max(*xs, 4) * 1.04)
        return chart(series, x_label=self.x_label, y_label="Accuracy", x_range=span, y_range=(0, 1))


def crowd_plots(project: Project, *, batch: Batch | None = None, reference: str = "") -> list[Plot]:
    scores = scores_in(project, batch=batch, reference=reference)
    partial = PartialConsensus.objects.filter(
        **{"subject__batch": batch} if batch else {"subject__project": project}
    )
    confident = scores.exclude(classification__confidence=None)
    return [
        _over_time(scores),
        Plot(
            "Accuracy against confidence",
            "Confidence given, from 1 to 5",
            [Point(x, *f1) for x, f1 in f1_by(confident, "classification__confidence").items()],
            "Whether people know when they are wrong.",
        ),
        Plot(
            "Accuracy against the number of annotators",
            "Annotators merged",
            [Point(x, *f1) for x, f1 in f1_by(partial, "annotators").items()],
            "The consensus of the first few, against gold and proofread masks. "
            "With early retirement, only hard subjects reach the right-hand side.",
        ),
    ]


def personal_trend(scores: QuerySet[Score]) -> Plot:
    """Accuracy over successive runs of one person's answers."""
    counts = list(scores.order_by("classification__created_at", "pk").values_list(*_COUNTS))
    steps = min(max(len(counts) // _FEWEST_IN_STEP, 1), _MOST_POINTS)
    runs = np.array_split(np.array(counts), steps) if counts else []
    ends = np.cumsum([len(run) for run in runs]).tolist()
    points = [_point(end, run) for end, run in zip(ends, runs, strict=True)]
    return Plot("Trend", "Images scored", points, "The bars narrow as more images are scored.")


def _over_time(scores: QuerySet[Score]) -> Plot:
    time = "classification__created_at"
    first, last = scores.aggregate(Min(time), Max(time)).values()
    span = last - first if first else timedelta()
    name, unit = next(
        ((name, unit) for name, unit in _UNITS.items() if span >= 3 * unit), ("Minutes", _UNITS["Minutes"])
    )
    units_per_point = span // unit // _MOST_POINTS + 1
    groups = defaultdict(list)
    for moment, *counts in scores.values_list(time, *_COUNTS).iterator():
        groups[(moment - first) // unit // units_per_point * units_per_point].append(counts)
    points = [_point(x, groups[x]) for x in sorted(groups)]
    return Plot(
        "Accuracy over time", f"{name} since the first answer", points, "Everyone's answers together."
    )


def _point(x: float, counts: Iterable[Sequence[int]]) -> Point:
    right, drawn, *matches = np.array(counts, float).T
    whole = right + drawn

    def f1(matched: np.ndarray) -> Estimate:
        part = 2 * matched
        sums = part.sum(), whole.sum(), part @ part, whole @ whole, part @ whole
        return pooled(Moments(len(whole), *map(float, sums)), trials=float((whole - matched).sum()))

    return Point(x, f1(matches[0]), f1(matches[1]))


def _series(name: str, xs: list[float], estimates: list[Estimate]) -> Series:
    points = [(x, estimate.value) for x, estimate in zip(xs, estimates, strict=True)]
    return Series(name, points, "line-dots", [(estimate.low, estimate.high) for estimate in estimates])
