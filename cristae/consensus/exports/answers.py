"""One parser of annotations, for export rows and API records alike."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from cristae.consensus.exports.classification import Classification, parse_time
from cristae.consensus.exports.frames import frame_of, frame_to_keep, shown_shape, whole_number
from cristae.consensus.exports.report import ExportReport, Skip
from cristae.consensus.exports.shapes import Mark, has_area, is_stroke, plain_polygons, vertices
from cristae.consensus.exports.strokes import is_straight, join_strokes
from cristae.consensus.exports.tools import ToolClasses
from cristae.consensus.records import Answer
from cristae.limits import MAX_OUTLINES_PER_CLASSIFICATION

Annotation = dict[str, Any]
Tasks = Mapping[str, Any]

_MARK_FIELDS = frozenset({"tool", "toolIndex", "toolType", "points", "pathX", "x", "x_center"})
_RATING = re.compile(r"\s*\(?([1-5])(?!\d)")
_ASKS_CONFIDENCE = re.compile(r"confiden|\bsure|certain", re.IGNORECASE)
_ASKS_COUNT = re.compile(r"how many|number of", re.IGNORECASE)
_NOTHING_TO_DRAW = re.compile(r"\s*(no|none|nothing)\b", re.IGNORECASE)


def to_answer(
    classification: Classification,
    report: ExportReport,
    *,
    tasks: Tasks | None = None,
    frame: int | None = None,
    shape: tuple[int, int] | None = None,
    tools: ToolClasses | None = None,
) -> Answer | None:
    """The outlines and confidence, or None if it answers no outlining task. Skips are noted in `report`.

    Give what you know: the workflow's `tasks` (the API has positions where an export has labels), the
    annotated `frame` from 0, and the `shape` as shown. The rest is taken from the classification.
    Outlines may cross themselves and may reach beyond the image. Without `tools`, all are of one class.
    """
    tasks = tasks or {}
    shape = shape or shown_shape(classification)
    outline_classes: list[int] = []
    outlines = outlines_of(classification, report, tasks, frame, shape, tools, outline_classes)
    if outlines is None:
        return None
    return Answer(
        classification_id=classification.id,
        subject_id=classification.subject_id,
        annotator=classification.annotator_key,
        outlines=tuple(outlines),
        confidence=_confidence(_chosen_labels(_flatten(classification.annotations), tasks)),
        created_at=classification.created_at,
        seconds=_seconds(classification.metadata),
        shown_shape=shape,
        outline_classes=tuple(outline_classes) if any(outline_classes) else (),
    )


def outlines_of(
    classification: Classification,
    report: ExportReport,
    tasks: Tasks,
    frame: int | None,
    shape: tuple[int, int] | None,
    tools: ToolClasses | None = None,
    outline_classes: list[int] | None = None,
) -> list[np.ndarray] | None:
    """The outlines of `to_answer`, which are all that merging needs. Their classes join `outline_classes`."""
    annotations = _flatten(classification.annotations)
    drawings = [annotation for annotation in annotations if _is_drawing(annotation, tasks)]
    if not drawings and not any(
        _NOTHING_TO_DRAW.match(label) for _, label in _chosen_labels(annotations, tasks).values()
    ):
        report.skip(Skip.NO_DRAWING, classification.where)
        return None
    drawn = [mark for drawing in drawings for mark in drawing["value"]]
    if len(drawn) > MAX_OUTLINES_PER_CLASSIFICATION:
        report.skip(Skip.TOO_MANY_MARKS, classification.where)
        return None
    marks = [mark for mark in drawn if isinstance(mark, dict)]
    kept_frame = frame_to_keep(marks, classification, frame)
    if tools and outline_classes is not None:
        outlines = []
        for index, own in _by_class(drawings, tasks, tools).items():
            usable, skips = _usable(_traced(own, tasks, kept_frame), shape)
            if index is None:
                skips += [Skip.OTHER_TOOL] * len(usable)
            else:
                outlines += usable
                outline_classes += [index] * len(usable)
            for skip in skips:
                report.skip(skip, classification.where)
        return outlines
    all_count = len(marks) == len(drawn) and (
        kept_frame is None or {kept_frame, None}.issuperset(map(frame_of, marks))
    )
    plain = plain_polygons(marks) if all_count and not tasks else None
    outlines, skips = _usable(plain or _traced(drawings, tasks, kept_frame), shape)
    for skip in skips:
        report.skip(skip, classification.where)
    return outlines


def _by_class(
    drawings: list[Annotation], tasks: Tasks, tools: ToolClasses
) -> dict[int | None, list[Annotation]]:
    """A drawing for each mark, under the index of its class."""
    sorted_out: dict[int | None, list[Annotation]] = {}
    for drawing in drawings:
        for mark in drawing["value"]:
            index = (
                tools.class_of(mark, _task(drawing, tasks).get("tools")) if isinstance(mark, dict) else None
            )
            sorted_out.setdefault(index, []).append({"task": drawing.get("task"), "value": [mark]})
    return sorted_out


def _flatten(annotations: list[Any]) -> list[Annotation]:
    """The old front end nests the answers of a combo task. Subtasks, named `T0.0.0`, describe one mark."""
    flat = []
    for annotation in annotations:
        if not isinstance(annotation, dict) or "markIndex" in annotation:
            continue
        value = annotation.get("value")
        if isinstance(value, list) and value and isinstance(value[0], dict) and "task" in value[0]:
            flat += _flatten(value)
        else:
            flat.append(annotation)
    return flat


def _task(annotation: Annotation, tasks: Tasks) -> Mapping[str, Any]:
    return tasks.get(str(annotation.get("task"))) or {}


def _is_drawing(annotation: Annotation, tasks: Tasks) -> bool:
    value = annotation.get("value")
    if not isinstance(value, list):
        return False
    if not value:
        return (annotation.get("taskType") or _task(annotation, tasks).get("type", "drawing")) == "drawing"
    return any(isinstance(mark, dict) and not _MARK_FIELDS.isdisjoint(mark) for mark in value)


def _traced(drawings: list[Annotation], tasks: Tasks, kept_frame: int | None) -> Iterator[np.ndarray | Skip]:
    strokes: dict[str, list[np.ndarray]] = {}
    for drawing in drawings:
        tools = _task(drawing, tasks).get("tools")
        for mark in drawing["value"]:
            if not isinstance(mark, dict):
                yield Skip.BAD_COORDINATES
            elif kept_frame is not None and frame_of(mark) not in (kept_frame, None):
                yield Skip.OTHER_FRAME
            elif isinstance(points := vertices(mark, _tool_type(mark, tools)), Skip) or not is_stroke(mark):
                yield points
            else:
                pen = f"{drawing.get('task')} {mark.get('tool')} {mark.get('toolIndex')}"
                strokes.setdefault(pen, []).append(points)
    for drawn_with_one_tool in strokes.values():
        for stroke in join_strokes(drawn_with_one_tool):
            yield Skip.NO_AREA if is_straight(stroke) else stroke


def _tool_type(mark: Mark, tools: list[Any] | None) -> str | None:
    if not tools or (index := whole_number(mark.get("tool"))) is None or index >= len(tools):
        return None
    return tools[index].get("type")


def _usable(
    traced: Iterable[np.ndarray | Skip], shape: tuple[int, int] | None
) -> tuple[list[np.ndarray], list[Skip]]:
    outlines: dict[bytes, np.ndarray] = {}
    skips = []
    for points in traced:
        if not isinstance(points, np.ndarray):
            skips.append(points)
        elif not has_area(points):
            skips.append(Skip.NO_AREA)
        elif _is_off_image(points, shape):
            skips.append(Skip.OFF_IMAGE)
        elif outlines.setdefault(points.tobytes(), points) is not points:
            skips.append(Skip.DOUBLED)
    return list(outlines.values()), skips


def _is_off_image(points: np.ndarray, shape: tuple[int, int] | None) -> bool:
    height, width = shape or (np.inf, np.inf)
    if 0 < points.item(0) < width and 0 < points.item(1) < height:
        return False
    (left, top), (right, bottom) = points.min(axis=0).tolist(), points.max(axis=0).tolist()
    return right <= 0 or bottom <= 0 or left >= width or top >= height


def _chosen_labels(annotations: list[Annotation], tasks: Tasks) -> dict[str, tuple[str, str]]:
    """The question and the chosen answer of each single-choice task, as an export words them."""
    labels = {}
    for annotation in annotations:
        task, value = _task(annotation, tasks), annotation.get("value")
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict):
            value = value.get("label", value.get("selection"))
        if type(value) is int:
            value = _label_at(value, task, exported="task_label" in annotation)
        if isinstance(value, str):
            question = annotation.get("task_label") or task.get("question") or ""
            labels[str(annotation.get("task"))] = str(question), value
    return labels


def _label_at(index: int, task: Mapping[str, Any], *, exported: bool) -> str | None:
    if exported:
        return str(index)
    if not (answers := task.get("answers")):
        return str(index + 1)
    return answers[index].get("label") if 0 <= index < len(answers) else None


def _confidence(labels: dict[str, tuple[str, str]]) -> int | None:
    """A label that starts with 1 to 5, under a question about confidence or else in the usual place, T1."""
    usual = None
    for task, (question, label) in labels.items():
        if rating := _RATING.match(label):
            if _ASKS_CONFIDENCE.search(question):
                return int(rating[1])
            if task == "T1" and not _ASKS_COUNT.search(question):
                usual = int(rating[1])
    return usual


def _seconds(metadata: dict[str, Any]) -> float | None:
    started, finished = parse_time(metadata.get("started_at")), parse_time(metadata.get("finished_at"))
    return (finished - started).total_seconds() if started and finished and finished >= started else None
