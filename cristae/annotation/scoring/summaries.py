"""Scores pooled by the database, over whatever groups a page asks for."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Count, F, FloatField, Q, QuerySet, Sum
from django.db.models.functions import Cast

from cristae.annotation.scoring.intervals import Estimate, Moments, pooled, wilson
from cristae.annotation.scoring.mistakes import KINDS, Kind
from cristae.annotation.scoring.models import Score

_FEWEST_TO_FLAG = 5
_IDLE_SHARE = 0.8
_SCRIBBLING_PRECISION = 0.4


@dataclass(frozen=True)
class Summary:
    """F1 pools objects over subjects; IoU is the mean of each subject's."""

    subjects: int
    f1_50: Estimate
    f1_75: Estimate
    iou: Estimate
    mistakes: dict[str, int]
    is_idle: bool
    is_scribbling: bool

    @property
    def commonest_mistake(self) -> Kind | None:
        kind = max(self.mistakes, key=self.mistakes.__getitem__)
        return KINDS[kind] if self.mistakes[kind] else None


def summaries_by(scores: QuerySet[Score], field: str) -> dict[Any, Summary]:
    iou, has_objects = F("iou"), Q(right_objects__gt=0)
    groups = scores.values(field).annotate(
        **_f1_sums(),
        **{f"all_{kind}": Sum(kind) for kind in KINDS},
        iou_sum=Sum(iou),
        iou_squared=Sum(iou * iou),
        drawn=Sum("drawn_objects"),
        with_objects=Count("pk", filter=has_objects),
        left_empty=Count("pk", filter=has_objects & Q(drawn_objects=0)),
    )
    return {sums[field]: _summary(sums) for sums in groups.order_by(field)}


def f1_by(rows: QuerySet, field: str) -> dict[Any, tuple[Estimate, Estimate]]:
    """F1@50 and F1@75 of each group of scores or of partial consensuses."""
    groups = rows.values(field).annotate(**_f1_sums()).order_by(field)
    return {sums[field]: (_f1(sums, 50), _f1(sums, 75)) for sums in groups}


def _f1_sums() -> dict[str, Any]:
    whole = Cast(F("right_objects") + F("drawn_objects"), FloatField())
    sums = {"count": Count("pk"), "whole": Sum(whole), "whole_squared": Sum(whole * whole)}
    for level in (50, 75):
        part = Cast(2 * F(f"matched_{level}"), FloatField())
        sums |= {
            f"part_{level}": Sum(part),
            f"part_squared_{level}": Sum(part * part),
            f"product_{level}": Sum(part * whole),
        }
    return sums


def _f1(sums: dict[str, Any], level: int) -> Estimate:
    moments = Moments(
        count=sums["count"],
        part=sums[f"part_{level}"],
        whole=sums["whole"],
        part_squared=sums[f"part_squared_{level}"],
        whole_squared=sums["whole_squared"],
        product=sums[f"product_{level}"],
    )
    return pooled(moments, trials=moments.whole - moments.part / 2)


def _summary(sums: dict[str, Any]) -> Summary:
    count, drawn = sums["count"], sums["drawn"]
    iou = Moments(count, sums["iou_sum"], count, sums["iou_squared"], count, sums["iou_sum"])
    # Outlines that lie on a real object are honest attempts, however poor.
    on_objects = wilson(1 - sums["all_false"] / drawn if drawn else 1, drawn)
    return Summary(
        subjects=count,
        f1_50=_f1(sums, 50),
        f1_75=_f1(sums, 75),
        iou=pooled(iou, trials=4 * count),
        mistakes={kind: sums[f"all_{kind}"] for kind in KINDS},
        is_idle=sums["with_objects"] >= _FEWEST_TO_FLAG
        and sums["left_empty"] >= _IDLE_SHARE * sums["with_objects"],
        is_scribbling=count >= _FEWEST_TO_FLAG and on_objects.high < _SCRIBBLING_PRECISION,
    )
