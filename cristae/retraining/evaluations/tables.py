"""An evaluation's stored scores, laid out for its page and as CSV."""

from typing import Any

from django.http import HttpResponse

from cristae.errors import ConflictError
from cristae.evaluation.reports import LENGTH_TITLES, MEASURES
from cristae.instances.associations import CATEGORIES
from cristae.platform.core.downloads import csv_response
from cristae.retraining.evaluations.models import ModelEvaluation

_COUNTS = ("true_objects", "predicted_objects", "missed_objects_50", "false_objects_50")


def score_rows(scores: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """`lengths` begins with the overall row. `classes` is empty for a single class."""
    groups = scores["by_cable_length"] or {}
    lengths = [_row(title, groups[name]) for name, title in LENGTH_TITLES.items() if groups]
    classes = [_row(one["name"], one["objects"], one["iou"]) for one in scores["by_class"]]
    return {"lengths": [_row("All", scores), *lengths], "classes": classes if len(classes) > 1 else []}


def scores_csv(evaluation: ModelEvaluation) -> HttpResponse:
    if evaluation.scores is None:
        raise ConflictError("This evaluation has not finished.")
    rows = (
        [kind, row["title"], *row["measures"], *row["counts"], *row["associations"]]
        for kind, listed in zip(
            ("cable length", "class"), score_rows(evaluation.scores).values(), strict=True
        )
        for row in listed
    )
    header = ["grouped_by", "group", *MEASURES, *_COUNTS, *CATEGORIES]
    return csv_response(f"cristae-evaluation-{evaluation.pk}.csv", header, rows)


def _row(title: str, scores: dict[str, Any] | None, area_iou: float | None = None) -> dict[str, Any]:
    """A group without objects has no measures, rather than perfect ones, and an area only IoU and Dice."""
    scores = scores or {}
    of_area = {} if area_iou is None else {"iou": area_iou, "dice": 2 * area_iou / (1 + area_iou)}
    measures = scores if scores.get("true_objects") or scores.get("predicted_objects") else of_area
    return {
        "title": title,
        "measures": [measures.get(name) for name in MEASURES],
        "counts": [scores.get(name) for name in _COUNTS],
        "associations": [scores.get("associations", {}).get(name) for name in CATEGORIES],
    }
