"""The files of a folder of consensus results."""

import csv
import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote

from cristae.errors import InputError
from cristae.files import require_replaceable
from cristae.tables import spreadsheet_safe

_WRITTEN = {"masks", "subjects.csv", "objects.csv", "annotators.csv"}
_LONGEST_NAME = 200


def require_only_results(folder: Path) -> None:
    """An earlier result is replaced whole, so nothing else may be in it."""
    require_replaceable(folder, marker="subjects.csv")
    written = set(_WRITTEN)
    if (folder / "confusion.csv").is_file():
        from cristae.imaging.cem import CLASSES_FILE, mask_folders, read_classes

        written |= {CLASSES_FILE, "confusion.csv", *mask_folders(read_classes(folder))}
    others = sorted(path.name for path in folder.glob("[!.]*") if path.name not in written)
    if others:
        raise InputError(f"{folder} also holds {others[0]}, which would be lost; give a new or empty folder.")


@contextmanager
def result_table(path: Path, columns: Sequence[str]) -> Iterator[Callable[..., object]]:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        yield lambda *values: writer.writerow(map(_cell, values))


def _cell(value: object) -> object:
    return f"{value:z.4f}" if isinstance(value, float) else spreadsheet_safe(value)


def file_stem(subject_id: str) -> str:
    stem = quote(subject_id, safe="")
    return stem if len(stem) <= _LONGEST_NAME else hashlib.sha256(stem.encode()).hexdigest()
