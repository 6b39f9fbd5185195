"""A classification as Zooniverse gave it, in one form for export rows and API records."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import orjson

from cristae.consensus.exports.report import ExportReport, Skip

_ANONYMOUS = "not-logged-in"
_SPREADSHEET_CELL_LIMIT = range(32_750, 32_768)
_REFORMATTED_INTEGER = re.compile(r"(\d{1,3}(?:[,.' \xa0\u202f]\d{3})+|\d+)(?:[.,]0{1,2})?")
_ROUNDED_INTEGER = re.compile(r"\d(?:[.,]\d+)?e\+?\d+", re.IGNORECASE)


@dataclass(slots=True)
class Classification:
    id: str
    subject_id: str
    annotations: list[Any]
    metadata: dict[str, Any]
    user_id: str = ""
    user_name: str = ""
    """Exports only: the API gives no names."""
    workflow_id: str = ""
    workflow_version: str = ""
    created_at: datetime | None = None
    subject_metadata: dict[str, Any] = field(default_factory=dict)
    row: int | None = None

    @property
    def where(self) -> str:
        return f"row {self.row}" if self.row else f"classification {self.id}"

    @property
    def is_anonymous(self) -> bool:
        return not self.user_id and (not self.user_name or self.user_name.startswith(_ANONYMOUS))

    @property
    def annotator_key(self) -> str:
        """Who made it, the same by either route and in every export.

        An anonymous volunteer is their browser session, or else this classification alone. Their name in an
        export will not do: it stands for an IP address, which a classroom shares, and changes every time.
        """
        if not self.is_anonymous:
            return self.user_id or f"name-{self.user_name}"
        return f"anonymous-{_digest(str(self.metadata.get('session') or f'classification {self.id}'))}"


def from_api(record: Mapping[str, Any], report: ExportReport) -> Classification | None:
    """A record of `GET /classifications/project`, or None with the reason in `report`."""
    report.rows += 1
    where = f"classification {record.get('id')}"
    links, metadata = _object(record.get("links")), _object(record.get("metadata"))
    subjects = [str(subject) for subject in links.get("subjects") or []]
    if problem := _problem(record.get("annotations"), subjects):
        report.skip(problem, where)
        return None
    return Classification(
        id=str(record["id"]),
        subject_id=subjects[0],
        annotations=record["annotations"],
        metadata=metadata,
        user_id=str(links.get("user") or ""),
        workflow_id=str(links.get("workflow") or ""),
        workflow_version=str(metadata.get("workflow_version") or ""),
        created_at=_created_at(record.get("created_at"), metadata),
    )


def from_row(cells: Mapping[str, str], row: int, report: ExportReport) -> Classification | None:
    """A row of an export by column name, or None with the reason in `report`."""
    report.rows += 1
    text = cells.get("annotations", "")
    annotations = _json(text)
    if annotations is None and len(text) in _SPREADSHEET_CELL_LIMIT:
        report.skip(Skip.CUT_BY_SPREADSHEET, f"row {row}")
        return None
    subject_data = _object(_json(cells.get("subject_data", "")))
    subjects = [_identifier(part) for part in cells.get("subject_ids", "").split(";")]
    if not all(subjects):
        subjects = list(subject_data) or [subject for subject in subjects if subject]
    if problem := _problem(annotations, subjects):
        report.skip(problem, f"row {row}")
        return None
    metadata = _object(_json(cells.get("metadata", "")))
    return Classification(
        id=_identifier(cells.get("classification_id", "")) or _digest("".join(cells.values())),
        subject_id=subjects[0],
        annotations=annotations,
        metadata=metadata,
        user_id=_identifier(cells.get("user_id", "")),
        user_name=cells.get("user_name", "").strip(),
        workflow_id=_identifier(cells.get("workflow_id", "")),
        workflow_version=cells.get("workflow_version", "").strip().replace(",", "."),
        created_at=_created_at(cells.get("created_at"), metadata),
        subject_metadata=_object(subject_data.get(subjects[0])),
        row=row,
    )


def parse_time(value: object) -> datetime | None:
    """ISO 8601, or an export's `2026-03-01 09:15:02 UTC`."""
    if not isinstance(value, str):
        return None
    try:
        moment = datetime.fromisoformat(value.strip().replace(" UTC", "Z"))
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        return None


def _created_at(value: object, metadata: dict[str, Any]) -> datetime | None:
    # A date that a spreadsheet rewrote is ambiguous, but the one inside the JSON is untouched.
    moment = parse_time(value) or parse_time(metadata.get("finished_at"))
    # The API has milliseconds and exports do not.
    return moment.replace(microsecond=0) if moment and moment.microsecond else moment


def _problem(annotations: object, subjects: list[str]) -> Skip | None:
    if not isinstance(annotations, list):
        return Skip.UNREADABLE_ROW
    if not subjects:
        return Skip.NO_SUBJECT
    return Skip.SEVERAL_SUBJECTS if len(set(subjects)) > 1 else None


def _identifier(cell: str) -> str:
    """An id as it was before pandas or a spreadsheet took it for a quantity; blank if digits were lost."""
    if cell.isdigit():
        return cell
    cell = cell.strip().strip("'=\"")
    if number := _REFORMATTED_INTEGER.fullmatch(cell):
        return re.sub(r"\D", "", number[1])
    missing = cell.lower() in ("na", "n/a", "#n/a", "nan", "null", "none", "-")
    return "" if missing or _ROUNDED_INTEGER.fullmatch(cell) else cell


def _json(text: str) -> Any:
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        pass
    try:
        # Scripts that rewrite an export put NaN where a coordinate was missing.
        return orjson.loads(re.sub(r"(?<=[:,\[ ])(NaN|-?Infinity)(?=[,\]}])", "null", text.strip()))
    except orjson.JSONDecodeError:
        return None


def _object(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
