"""Run in the peers' environment: replaces each subject's masks and marks in a folder with their merger."""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from crowdkit.aggregation import SegmentationEM, SegmentationRASA
from panoptes_aggregation.extractors import polygon_extractor
from panoptes_aggregation.extractors.utilities import annotation_by_task
from panoptes_aggregation.reducers import polygon_reducer


def by_crowd_kit(masks: np.ndarray) -> dict[str, np.ndarray]:
    rows = [(0, worker, mask) for worker, mask in enumerate(masks)]
    table = pd.DataFrame(rows, columns=["task", "worker", "segmentation"])
    methods = {"crowd-kit EM": SegmentationEM(), "crowd-kit RASA": SegmentationRASA()}
    return {
        name: method.fit_predict(table)[0] if masks.any() else masks[0] for name, method in methods.items()
    }


def by_reducer(answers: list[list[dict]], min_samples: int) -> list[list[tuple[float, float]]]:
    classifications = [{"annotations": [{"task": "T0", "value": marks}]} for marks in answers if marks]
    extracts = [polygon_extractor(annotation_by_task(each)) for each in classifications]
    times = ["2026-01-01 00:00:00 UTC"] * len(extracts)
    frame = polygon_reducer(extracts, created_at=times, min_samples=min_samples).get("frame0", {})
    clusters = zip(frame.get("T0_tool0_clusters_x", []), frame.get("T0_tool0_clusters_y", []), strict=True)
    return [list(zip(x, y, strict=True)) for x, y in clusters]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for path in Path(sys.argv[1]).glob("*.npz"):
        np.savez_compressed(path, **by_crowd_kit(np.load(path)["masks"]))
        marks = json.loads(path.with_suffix(".json").read_text())
        reduced = {f"panoptes reducer, min_samples {size}": by_reducer(marks, size) for size in (2, 4)}
        path.with_suffix(".json").write_text(json.dumps(reduced))
