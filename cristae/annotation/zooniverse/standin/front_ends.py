"""What a volunteer's browser submits, and how an export rewrites it."""

import csv
import io
import json
import secrets
from collections.abc import Iterable
from datetime import datetime, timedelta
from itertools import chain, repeat
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from cristae.annotation.zooniverse.standin.records import Classification, Subject
from cristae.annotation.zooniverse.standin.wire import Json

_COLUMNS = (
    "classification_id,user_name,user_id,user_ip,workflow_id,workflow_name,workflow_version,created_at,"
    "gold_standard,expert,metadata,annotations,subject_data,subject_ids"
)


def annotations(
    outlines: Iterable[Any], confidence: int | None, *, frame: int, new: bool, tools: Iterable[int] = ()
) -> list[Json]:
    marks = []
    for outline, index in zip(outlines, chain(tools, repeat(0)), strict=False):
        points = [{"x": x, "y": y} for x, y in np.asarray(outline, float).round(2).tolist()]
        tool = {"toolIndex": index, "toolType": "polygon"} if new else {"tool": index, "closed": True}
        marks.append({**tool, "frame": frame, "points": points, "details": []})
    drawing: Json = {"task": "T0", "value": marks}
    question: Json = {"task": "T1", "value": confidence and confidence - 1}
    if new:
        return [drawing | {"taskType": "drawing"}, question | {"taskType": "single"}]
    return [drawing, question]


def browser_metadata(
    subject: Subject, *, finished: datetime, seconds: float, session: str, new: bool
) -> Json:
    dimensions = []
    for content in subject.frames:
        if content is None:
            raise ValueError(f"Subject {subject.id} lacks a frame, so no volunteer could classify it.")
        width, height = Image.open(io.BytesIO(content)).size
        dimensions.append({"naturalWidth": width, "naturalHeight": height})
    return {
        "source": "api",
        "session": session,
        "started_at": (finished - timedelta(seconds=seconds)).isoformat(timespec="milliseconds"),
        "finished_at": finished.isoformat(timespec="milliseconds"),
        "user_agent": "Simulated volunteer",
        "user_language": "en",
        "live_project": subject.project.live,
        "subject_dimensions": dimensions,
    } | ({"classifier_version": "2.0"} if new else {})


def write_export(path: Path, classifications: Iterable[Classification]) -> None:
    # All volunteers sit in one classroom, and its address is disguised anew in each export.
    address = secrets.token_hex(10)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS.split(","))
        for each in classifications:
            metadata = dict(each.metadata)
            user = (each.user.login, each.user.id) if each.user else (f"not-logged-in-{address}", "")
            workflow = (
                each.workflow.id,
                each.workflow.fields["display_name"],
                metadata.pop("workflow_version"),
            )
            documents = (
                metadata,
                [_labelled(annotation, each.tasks) for annotation in each.annotations],
                {each.subject.id: {"retired": None, **each.subject.metadata}},
            )
            created = f"{each.created_at:%Y-%m-%d %H:%M:%S} UTC"
            cells = (json.dumps(document, separators=(",", ":")) for document in documents)
            writer.writerow([each.id, *user, address, *workflow, created, "", "", *cells, each.subject.id])


def _labelled(annotation: Json, tasks: Json) -> Json:
    task, value = tasks.get(annotation["task"], {}), annotation["value"]
    if task.get("type") == "drawing":
        value = [_labelled_mark(mark, task["tools"]) for mark in value]
    elif task.get("type") == "single" and value is not None:
        value = task["answers"][value]["label"]
    label = task.get("question") or task.get("instruction")
    return {"task": annotation["task"], "task_label": label, "value": value}


def _labelled_mark(mark: Any, tools: list[Json]) -> Any:
    if not isinstance(mark, dict):
        return mark
    return mark | {"tool_label": tools[mark.get("tool") or mark.get("toolIndex") or 0]["label"]}
