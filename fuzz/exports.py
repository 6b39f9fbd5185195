"""Zooniverse classification exports, from the file's bytes to outlines."""

import csv
import io
import json
from pathlib import Path

import numpy as np
from _harness import fuzz, instrumented

_PARTS = ("answers", "classification", "frames", "reader", "shapes", "strokes")
with instrumented("cristae.tables", *(f"cristae.consensus.exports.{part}" for part in _PARTS)):
    from cristae.consensus.exports import read_export, without_repeats

MARKS = [
    {"tool": 0, "frame": 2, "points": [{"x": 1, "y": 1}, {"x": 9, "y": 1}, {"x": 9, "y": 9.5}]},
    {"toolType": "freehandLine", "frame": "0", "pathX": [1, 50, 50, 2], "pathY": [1, 1, 50, 3]},
    {"toolType": "ellipse", "x": 20, "y": 20, "rx": 5, "ry": 9, "angle": 30},
    {"x": 5, "y": 5, "width": 10, "height": 20},
    {"x": 20, "y": 20, "r": 5},
]
METADATA = {
    "started_at": "2026-03-01T09:14:00Z",
    "finished_at": "2026-03-01T09:15:02.250Z",
    "subject_dimensions": [{"naturalWidth": 480, "naturalHeight": 480}],
}
WORDS = [
    "1e999",
    "1e38",
    "-1",
    "NaN",
    "null",
    "true",
    "[]",
    "{}",
    '""',
    "9" * 25,
    "\\ud800",
    "\\u0000",
    "0001-",
    "9999-",
    "+23:59",
]


def export(annotations: str, metadata: str, time: str = "2026-03-01 09:15:02 UTC") -> bytes:
    cells = {"classification_id": 1, "user_name": "a", "user_id": 2, "workflow_id": 7, "created_at": time}
    cells |= {"metadata": metadata, "annotations": annotations, "subject_data": '{"5":{}}', "subject_ids": 5}
    csv.writer(out := io.StringIO()).writerows([cells, cells.values()])
    return out.getvalue().encode()


def read(data: bytes, folder: Path) -> None:
    # Three lines are the cells of a sound file, which takes mutations past the CSV reader.
    if len(cells := data.decode(errors="replace").split("\n")) == 3 and data.startswith(b"["):
        data = export(*cells)
    (folder / "export.csv").write_bytes(data)
    for answer in without_repeats(read_export(folder / "export.csv")):
        assert all(np.isfinite(outline).all() and outline.shape[1] == 2 for outline in answer.outlines)


if __name__ == "__main__":
    tasks = [json.dumps([{"task": "T0", "value": [mark]}, {"task": "T1", "value": "3"}]) for mark in MARKS]
    seeds = [f"{one}\n{json.dumps(METADATA)}\n2026-03-01 09:15:02 UTC".encode() for one in tasks]
    fuzz(read, [*seeds, export(tasks[0], json.dumps(METADATA))], WORDS)
