"""What was left out of an export, and why."""

from collections import Counter
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

_EXAMPLES = 5


class Skip(Enum):
    """Each reason, as what is skipped (a row or a mark) and the words that explain it."""

    UNREADABLE_ROW = "row", "the row is cut short, or its annotations are not valid JSON"
    CUT_BY_SPREADSHEET = "row", "a spreadsheet cut the annotations at 32,767 characters; use the original"
    NO_SUBJECT = "row", "it names no subject"
    SEVERAL_SUBJECTS = "row", "it covers several subjects at once"
    FOREIGN_SUBJECT = "row", "its subject was not sent from here"
    OTHER_WORKFLOW = "row", "it belongs to another workflow"
    NO_DRAWING = "row", "it answers no outlining task"
    TOO_MANY_MARKS = "row", "it has more marks than the limit"
    DUPLICATE_ROW = "row", "the same classification is in the file twice"
    REPEAT = "row", "this person had already classified the subject; their first answer counts"
    NOT_AN_OUTLINE = "mark", "it is a point, a line or another mark with no inside"
    BAD_COORDINATES = "mark", "its coordinates are missing or are not numbers"
    NO_AREA = "mark", "it has fewer than three corners or encloses nothing"
    TOO_MANY_VERTICES = "mark", "it has more vertices than the limit"
    OTHER_FRAME = "mark", "it was drawn on another frame than the one to annotate"
    OTHER_TOOL = "mark", "its tool is not named after any of the classes"
    OFF_IMAGE = "mark", "it lies wholly outside the image"
    DOUBLED = "mark", "it is an exact copy of another mark"

    def __init__(self, unit: str, explanation: str) -> None:
        self.unit = unit
        self.explanation = explanation


@dataclass
class ExportReport:
    """Filled in while an export is read. Its size does not grow with the export."""

    rows: int = 0
    skipped: Counter[Skip] = field(default_factory=Counter)
    examples: dict[Skip, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def skip(self, reason: Skip, where: str) -> None:
        self.skipped[reason] += 1
        places = self.examples.setdefault(reason, [])
        if len(places) < _EXAMPLES and where not in places:
            places.append(where)

    def as_dict(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "notes": self.notes,
            "skipped": [
                {
                    "reason": reason.name.lower(),
                    "unit": reason.unit,
                    "count": self.skipped[reason],
                    "explanation": reason.explanation,
                    "examples": self.examples[reason],
                }
                for reason in Skip
                if self.skipped[reason]
            ],
        }

    def lines(self) -> list[str]:
        """One sentence for each reason."""
        return self.notes + [
            f"Skipped {entry['count']:,} {entry['unit']}{'s' * (entry['count'] != 1)}: "
            f"{entry['explanation']} ({', '.join(entry['examples'])})."
            for entry in self.as_dict()["skipped"]
        ]
