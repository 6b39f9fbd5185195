"""Whether a comparison shows the candidate to be better."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any, Literal

MEASURES = ("iou", "f1_50")
LARGEST_DROP = 0.02

Verdict = Literal["better", "worse", "mixed", "unmeasured"]


def verdict(rows: Sequence[dict[str, Any]]) -> Verdict:
    """Better: no mean over datasets falls, one rises, and no dataset drops by more than `LARGEST_DROP`."""
    paired = [row for row in rows if row["baseline"]]
    if not paired:
        return "unmeasured"
    # With several classes, the other measures are of the first alone.
    has_classes = any(len(row["candidate"].get("class_ious", ())) > 1 for row in paired)
    measures = (*MEASURES, "mean_iou") if has_classes else MEASURES
    gains = [[row["candidate"][measure] - row["baseline"][measure] for row in paired] for measure in measures]
    means = [fmean(of_measure) for of_measure in gains]
    if min(means) >= 0 and max(means) > 0 and min(map(min, gains)) >= -LARGEST_DROP:
        return "better"
    return "worse" if max(means) < 0 else "mixed"
