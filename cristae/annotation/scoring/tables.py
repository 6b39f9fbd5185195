"""The tables that download as CSV."""

from collections.abc import Iterable
from dataclasses import astuple

from django.db.models import QuerySet
from django.http import HttpResponse

from cristae.annotation.scoring.intervals import Estimate
from cristae.annotation.scoring.mistakes import KINDS
from cristae.annotation.scoring.models import Score
from cristae.annotation.scoring.plots import Plot
from cristae.annotation.scoring.selectors import Standing
from cristae.platform.core.downloads import csv_response

_MEASURES = ("f1_50", "f1_75", "iou")
_SCORE_COLUMNS = {
    "annotator_id": "annotator",
    "annotator": "annotator__name",
    "subject_id": "subject",
    "time": "classification__created_at",
    "seconds": "classification__seconds",
    "confidence": "classification__confidence",
    **{
        name: name
        for name in ("reference", "right_objects", "drawn_objects", "matched_50", "matched_75", "iou", *KINDS)
    },
}


def annotators_csv(standings: Iterable[Standing]) -> HttpResponse:
    header = [
        "annotator_id",
        "annotator",
        "source",
        "account",
        "classifications",
        "mean_seconds",
        "last_active",
        "flags",
    ]
    header += ["scored", *_with_bounds(_MEASURES), *KINDS]
    rows = []
    for standing in standings:
        person, summary = standing.annotator, standing.summary
        row: list[object] = [
            person.pk,
            str(person),
            person.source,
            str(person.user or ""),
            standing.classifications,
        ]
        row += [standing.mean_seconds and round(standing.mean_seconds, 1), standing.last_active.isoformat()]
        row += [" ".join(standing.flags), summary.subjects if summary else 0]
        if summary:
            row += [*_rounded(summary.f1_50, summary.f1_75, summary.iou), *summary.mistakes.values()]
        rows.append(row + [""] * (len(header) - len(row)))
    return csv_response("annotators.csv", header, rows)


def scores_csv(scores: QuerySet[Score]) -> HttpResponse:
    rows = scores.order_by("classification").values_list(*_SCORE_COLUMNS.values())
    return csv_response("scores.csv", list(_SCORE_COLUMNS), rows.iterator())


def plots_csv(plots: Iterable[Plot]) -> HttpResponse:
    rows = (
        [plot.title, plot.x_label, point.x, *_rounded(point.f1_50, point.f1_75)]
        for plot in plots
        for point in plot.points
    )
    return csv_response("accuracy.csv", ["plot", "x_axis", "x", *_with_bounds(_MEASURES[:2])], rows)


def _with_bounds(measures: Iterable[str]) -> list[str]:
    return [measure + suffix for measure in measures for suffix in ("", "_low", "_high")]


def _rounded(*estimates: Estimate) -> list[float]:
    return [round(number, 4) for estimate in estimates for number in astuple(estimate)]
