"""A Zooniverse classification export, read as a stream."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import chain, islice, starmap
from pathlib import Path
from typing import NamedTuple

from cristae.consensus.exports.answers import outlines_of, to_answer
from cristae.consensus.exports.classification import Classification, from_row
from cristae.consensus.exports.frames import shown_shape
from cristae.consensus.exports.report import ExportReport, Skip
from cristae.consensus.exports.tools import ToolClasses
from cristae.consensus.packing import PackedAnswer, pack, unpack
from cristae.consensus.records import Answer
from cristae.errors import InputError
from cristae.progress import Progress, silent
from cristae.tables import Row, open_table

_ROWS_ABOVE_HEADER = 20
_ROW_START = re.compile(r'"?\d+"?[,;\t|]\S')
_OTHER_EXPORTS = {
    "locations": "subject export",
    "first_task": "workflow export",
    "comment_body": "Talk export",
    "reducer": "reduction",
    "extractor": "extract",
}
_NEVER = datetime.max.replace(tzinfo=UTC)
_BATCH_CHARACTERS = 500_000

_Batch = tuple[list[str], list[tuple[int, list[str]]]]
"""Column names, and numbered rows."""


class _ParsedRow(NamedTuple):
    number: int
    skips: list[str]
    id: str = ""
    subject_id: str = ""
    workflow_id: str = ""
    annotator_key: str = ""
    name: str = ""
    has_outlines: bool = False
    shown_shape: tuple[int, int] | None = None
    packed: bytes = b""


def read_classifications(
    path: Path, report: ExportReport, *, name: str | None = None, progress: Progress = silent
) -> Generator[Classification, None, None]:
    """Each readable row as received. A file that is not an export is refused before the first one."""
    for columns, rows in _batches(path, report, name, progress):
        for number, cells in rows:
            if classification := from_row(dict(zip(columns, cells, strict=False)), number, report):
                yield classification


def read_export(
    path: Path,
    report: ExportReport | None = None,
    *,
    workflow: str | None = None,
    tools: ToolClasses | None = None,
    progress: Progress = silent,
) -> Iterator[Answer]:
    """Every usable answer, under its volunteer's name. `workflow` keeps to the workflow with that id.

    A person's repeats of a subject are all here, since the first may come last: see `without_repeats`.
    """
    report = ExportReport() if report is None else report
    for entry in read_packed(path, report, workflow, progress, tools=tools):
        yield unpack(entry.packed, entry.annotator)


def read_packed(
    path: Path,
    report: ExportReport,
    workflow: str | None,
    progress: Progress,
    mapper: Callable[..., Iterable] = map,
    *,
    for_merging: bool = False,
    tools: ToolClasses | None = None,
) -> Iterator[PackedAnswer]:
    """`read_export` without the unpacking. `mapper` may parse batches of rows in other processes.

    `for_merging` leaves out confidence, time taken and classes.
    """
    parsed = mapper(partial(_parse, workflow, for_merging, tools), _batches(path, report, None, progress))
    names: dict[str, str] = {}
    outlined: set[str] = set()
    # "Nothing here" is a vote only in a workflow that is for outlining, which its first outline shows.
    undecided: dict[str, list[PackedAnswer]] = {}
    for row in _once_each(chain.from_iterable(parsed), report):
        name = names.setdefault(row.annotator_key, row.name)
        answer = PackedAnswer(row.subject_id, name, row.shown_shape, row.packed)
        if row.has_outlines:
            outlined.add(row.workflow_id)
            yield from undecided.pop(row.workflow_id, ())
        if row.workflow_id in outlined:
            yield answer
        else:
            undecided.setdefault(row.workflow_id, []).append(answer)
    empty = [answer for answers in undecided.values() for answer in answers]
    if outlined:
        for answer in empty:
            report.skip(
                Skip.NO_DRAWING, f"classification {unpack(answer.packed, answer.annotator).classification_id}"
            )
    elif empty and not report.skipped[Skip.NOT_AN_OUTLINE]:
        yield from empty
    else:
        lack = "outlines" if report.rows else "classifications"
        raise InputError(" ".join([f"{path.name} holds no {lack}.", *report.lines()]))


def without_repeats(answers: Iterable[Answer], report: ExportReport | None = None) -> list[Answer]:
    """Each person's first answer about each subject, whatever the order of the rows."""
    first: dict[tuple[str, str], Answer] = {}
    for answer in answers:
        key = answer.subject_id, answer.annotator
        if (other := first.setdefault(key, answer)) is not answer:
            first[key], repeat = sorted((other, answer), key=_time_order)
            if report is not None:
                report.skip(Skip.REPEAT, f"classification {repeat.classification_id}")
    return list(first.values())


def _time_order(answer: Answer) -> tuple[datetime, int, str]:
    return answer.created_at or _NEVER, len(answer.classification_id), answer.classification_id


def _batches(path: Path, report: ExportReport, name: str | None, progress: Progress) -> Iterator[_Batch]:
    def unreadable(number: int, cause: str) -> None:
        report.rows += 1
        report.skip(Skip.UNREADABLE_ROW, f"row {number}")

    with open_table(path, name=name) as table:
        rows = table.rows(unreadable, row_start=_ROW_START)
        header, columns = _find_header(rows, table.name)
        if table.encoding_is_guessed:
            report.notes.append(
                f"{table.name} is not Unicode and was read as {table.encoding}. "
                "If volunteers' names look wrong, save it as CSV UTF-8."
            )
        batch, size = [], 0
        for count, (number, cells) in enumerate(rows):
            if count % 1000 == 0:
                progress(table.fraction_read, f"Reading {table.name}: {count:,} classifications")
            # Exports that were joined end to end repeat their header.
            if cells[-1] == header[-1] and cells[1:] == header[1:]:
                continue
            batch.append((number, cells))
            size += sum(map(len, cells))
            if size >= _BATCH_CHARACTERS:
                yield columns, batch
                batch, size = [], 0
        yield columns, batch


def _parse(workflow: str | None, for_merging: bool, tools: ToolClasses | None, batch: _Batch) -> list[tuple]:
    """A `_ParsedRow` for each row, as a plain tuple because that pickles quickly."""
    columns, rows = batch
    parsed: list[tuple] = []
    report = ExportReport()
    for number, cells in rows:
        if report.skipped:
            report = ExportReport()
        found = from_row(dict(zip(columns, cells, strict=False)), number, report)
        if found and workflow is not None and found.workflow_id != workflow:
            report.skip(Skip.OTHER_WORKFLOW, found.where)
            found = None
        if not found:
            parsed.append((number, _skips(report)))
            continue
        key = found.annotator_key
        drawn = _outlines_alone(found, report) if for_merging else _whole_answer(found, report, tools)
        who = (found.id, found.subject_id, found.workflow_id, key, _readable_name(found, key))
        parsed.append((number, _skips(report), *who, *drawn))
    return parsed


def _whole_answer(found: Classification, report: ExportReport, tools: ToolClasses | None) -> tuple:
    if (answer := to_answer(found, report, tools=tools)) is None:
        return ()
    packed = pack(
        found, answer.outlines, answer.shown_shape, answer.confidence, answer.seconds, answer.outline_classes
    )
    return bool(answer.outlines), answer.shown_shape, packed


def _outlines_alone(found: Classification, report: ExportReport) -> tuple:
    shape = shown_shape(found)
    outlines = outlines_of(found, report, {}, None, shape)
    return () if outlines is None else (bool(outlines), shape, pack(found, outlines, shape))


def _skips(report: ExportReport) -> list[str]:
    return [reason.name for reason in report.skipped.elements()] if report.skipped else []


def _readable_name(classification: Classification, key: str) -> str:
    if classification.is_anonymous:
        return f"{classification.user_name or 'not-logged-in'}-{key[-8:]}"
    return classification.user_name or f"user-{key}"


def _once_each(parsed: Iterable[tuple], report: ExportReport) -> Iterator[_ParsedRow]:
    """The rows that hold an answer, without those that are in the file twice."""
    seen: set[int] = set()
    for row in starmap(_ParsedRow, parsed):
        report.rows += 1
        key = hash((row.id, row.subject_id, row.annotator_key))
        if row.id and key in seen:
            report.skip(Skip.DUPLICATE_ROW, f"row {row.number}")
            continue
        seen.add(key)
        for reason in row.skips:
            report.skip(Skip[reason], f"row {row.number}")
        if row.packed:
            yield row


def _find_header(rows: Iterator[Row], name: str) -> tuple[list[str], list[str]]:
    first: list[str] = []
    for _, cells in islice(rows, _ROWS_ABOVE_HEADER):
        columns = [re.sub(r"[\s-]+", "_", cell.strip("\ufeff\u200b\xa0 \t").lower()) for cell in cells]
        columns = ["subject_ids" if column == "subject_id" else column for column in columns]
        if not _missing(columns):
            return cells, columns
        first = first or columns
    for column, kind in _OTHER_EXPORTS.items():
        if column in first:
            raise InputError(f"{name} is a Zooniverse {kind}. Give the classification export instead.")
    raise InputError(
        f"{name} is not a Zooniverse classification export: it has no column named "
        f"{' or '.join(_missing(first))}. Request one under Data Exports in the Project Builder."
    )


def _missing(columns: list[str]) -> list[str]:
    needed = (("annotations",), ("subject_ids", "subject_data"), ("user_name", "user_id"))
    return [choices[0] for choices in needed if not any(column in columns for column in choices)]
