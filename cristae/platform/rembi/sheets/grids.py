"""A CSV file or a workbook as grids of tidy text."""

import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cristae.errors import InputError
from cristae.limits import MAX_SHEET_BYTES, MAX_SHEET_ROWS
from cristae.platform.rembi.descriptions import tidy_text
from cristae.tables import Row, open_table

_MAX_CELLS = 60 * MAX_SHEET_ROWS
_MAX_UNPACKED_BYTES = 4 * MAX_SHEET_BYTES
_MAX_COLUMNS = 16_384
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell\s+ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
# Western text has no such runs; Cyrillic or Asian text read in a western code page is made of them.
_OTHER_SCRIPT = re.compile(r"[^\x00-\x7f]{4}")
# Spreadsheets keep text from being read as a formula or a number with a leading ' or with ="…".
_GUARDED = re.compile(r"""'([=+\-@].*)|="([^"]*)\"""", re.DOTALL)


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything. A workbook's grids have a `title`, and a text file's a `delimiter`."""

    rows: list[Row]
    title: str = ""
    delimiter: str = ""
    guessed_encoding: str = ""


def read_grids(path: Path, name: str) -> list[Grid]:
    if not path.is_file():
        raise InputError(f"{name} is a folder, not a sheet." if path.is_dir() else f"{name} does not exist.")
    if path.stat().st_size > MAX_SHEET_BYTES:
        raise InputError(f"{name} is larger than {MAX_SHEET_BYTES // 1024**2} MB, the limit for a sheet.")
    with path.open("rb") as file:
        signature = file.read(4)
    if signature == b"PK\x03\x04":
        return _read_workbook(path, name)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    with open_table(path, name=name) as table:
        guess = table.encoding if table.encoding_is_guessed else ""
        rows = _tidy_rows(table.rows(), name)
    for number, cells in rows if guess else []:
        for column, text in enumerate(cells):
            if _OTHER_SCRIPT.search(text):
                raise InputError(
                    f"{name}, row {number}, column {column_letter(column)}: the text is in an encoding that "
                    "we cannot tell. Save the sheet as CSV UTF-8 or .xlsx."
                )
    return [Grid(rows, delimiter=table.delimiter, guessed_encoding=guess)]


def column_letter(index: int) -> str:
    """A for 0, and AA for 26."""
    return (column_letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _tidy_rows(rows: Iterable[Row], name: str) -> list[Row]:
    tidy: list[Row] = []
    cell_count = characters = 0
    for number, cells in rows:
        cell_count += len(cells)
        characters += sum(map(len, cells))
        if len(tidy) > MAX_SHEET_ROWS or len(cells) > _MAX_COLUMNS:
            raise InputError(
                f"{name} has over {MAX_SHEET_ROWS:,} rows or {_MAX_COLUMNS:,} columns. Split it."
            )
        if cell_count > _MAX_CELLS or characters > _MAX_UNPACKED_BYTES:
            raise InputError(f"{name} has too many cells, or too much text, for one sheet. Split it.")
        if any(texts := [cell and _unguarded(tidy_text(cell)) for cell in cells]):
            tidy.append(Row(number, texts))
    return tidy


def _unguarded(text: str) -> str:
    found = _GUARDED.fullmatch(text)
    return (found[1] or found[2]) if found else text


def _read_workbook(path: Path, name: str) -> list[Grid]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise InputError(f"{name} is not an Excel workbook. Save the sheet as .xlsx or CSV.")
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{name} unpacks to more than {_MAX_UNPACKED_BYTES // 1024**2} MB. Split it."
                )
        with path.open("rb") as file, warnings.catch_warnings(action="ignore", category=UserWarning):
            sheets = load_workbook(file, read_only=True, data_only=True, keep_links=False).worksheets
            return [
                Grid(_tidy_rows(_worksheet_rows(sheet), name), title=tidy_text(sheet.title))
                for sheet in sheets
                if sheet.sheet_state == "visible"
            ]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(f"{name} is a damaged or incomplete workbook. Save it again.") from error


def _worksheet_rows(sheet: Any) -> Iterator[Row]:
    """A cell that is merged downwards counts in each of its rows."""
    from openpyxl.utils import column_index_from_string

    merges: dict[int, list[tuple[int, int]]] = {}
    with sheet._get_source() as source:  # the streaming reader has no public way to the merged ranges
        for letters, top, bottom in _MERGED.findall(source.read()):
            column = column_index_from_string(letters.decode()) - 1
            merges.setdefault(int(top), []).append((column, int(bottom)))
    sheet.reset_dimensions()  # some programs declare a size that leaves cells out
    carried: dict[int, tuple[int, str]] = {}
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = {column: _text(value) for column, value in enumerate(values) if value is not None}
        if not cells:
            continue
        carried = {column: merge for column, merge in carried.items() if number <= merge[0]}
        cells |= {column: text for column, (_, text) in carried.items()}
        carried |= {column: (bottom, cells.get(column, "")) for column, bottom in merges.get(number, [])}
        yield Row(number, [cells.get(column, "") for column in range(max(cells) + 1)])


def _text(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)
