"""A Zooniverse classification export, read as a stream."""

import re
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from cristae.consensus.exports.answers import to_answer
from cristae.consensus.exports.classification import Classification, from_row
from cristae.consensus.exports.report import ExportReport, Skip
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


def read_classifications(
    path: Path, report: ExportReport, *, name: str | None = None, progress: Progress = silent
) -> Generator[Classification, None, None]:
    """Each readable row as received. A file that is not an export is refused before the first one."""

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
        for count, (number, cells) in enumerate(rows):
            if count % 1000 == 0:
                progress(table.fraction_read, f"Reading {table.name}: {count:,} classifications")
            # Exports that were joined end to end repeat their header.
            if cells[-1] == header[-1] and cells[1:] == header[1:]:
                continue
            if classification := from_row(dict(zip(columns, cells, strict=False)), number, report):
                yield classification


def read_export(
    path: Path,
    report: ExportReport | None = None,
    *,
    workflow: str | None = None,
    progress: Progress = silent,
) -> Iterator[Answer]:
    """Every usable answer, under its volunteer's name. `workflow` keeps to the workflow with that id.

    A person's repeats of a subject are all here, since the first may come last: see `without_repeats`.
    """
    report = ExportReport() if report is None else report
    names = _Names()
    outlined: set[str] = set()
    # "Nothing here" is a vote only in a workflow that is for outlining, which its first outline shows.
    undecided: dict[str, list[Answer]] = {}
    for classification in _once_each(read_classifications(path, report, progress=progress), workflow, report):
        if (answer := to_answer(classification, report)) is None:
            continue
        answer = replace(answer, annotator=names.of(classification))
        if answer.outlines:
            outlined.add(classification.workflow_id)
            yield from undecided.pop(classification.workflow_id, ())
        if classification.workflow_id in outlined:
            yield answer
        else:
            undecided.setdefault(classification.workflow_id, []).append(answer)
    empty = [answer for answers in undecided.values() for answer in answers]
    if outlined:
        for answer in empty:
            report.skip(Skip.NO_DRAWING, f"classification {answer.classification_id}")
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


def _once_each(
    classifications: Iterator[Classification], workflow: str | None, report: ExportReport
) -> Iterator[Classification]:
    seen: set[int] = set()
    for classification in classifications:
        key = hash((classification.id, classification.subject_id, classification.annotator_key))
        if workflow is not None and classification.workflow_id != workflow:
            report.skip(Skip.OTHER_WORKFLOW, classification.where)
        elif key in seen:
            report.skip(Skip.DUPLICATE_ROW, classification.where)
        else:
            seen.add(key)
            yield classification


class _Names:
    """One readable name for each person in a file."""

    def __init__(self) -> None:
        self._by_key: dict[str, str] = {}

    def of(self, classification: Classification) -> str:
        key, name = classification.annotator_key, classification.user_name
        if classification.is_anonymous:
            return f"{name or 'not-logged-in'}-{key[-8:]}"
        return self._by_key.setdefault(key, name or f"user-{key}")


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
