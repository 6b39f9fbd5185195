"""Finding each dataset's cells in a grid, whether its headings run along a row or down a column."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

from cristae.platform.rembi.ontology import fold
from cristae.platform.rembi.sheets.entries import Cell
from cristae.platform.rembi.sheets.grids import Grid, column_letter
from cristae.platform.rembi.sheets.headings import NAME, Size, meaning_of, unit_named
from cristae.tables import Row

_ROWS_SEARCHED = 200
_COLUMNS_SEARCHED = 10
_TOTAL = re.compile(r"(grand )?(totals?|sum|average|mean):?", re.IGNORECASE)
_REMARKS = re.compile(r"(comment|note|example|remark)s?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    """One dataset's cells, empty ones too. `fault` says why none of them can be trusted."""

    place: str
    cells: list[Cell]
    fault: str = ""
    stands_alone: bool = False


def find_records(grid: Grid) -> list[Record] | None:
    """None if the grid has no headings that we know."""
    top = grid.rows[:_ROWS_SEARCHED]
    across = [len(_meanings(row.cells)) for row in top]
    down = [len(_meanings([_at(row, column) for row in top])) for column in range(_COLUMNS_SEARCHED)]
    if max(across, default=0) >= max(*down, 2):
        return _records_in_rows(grid, across.index(max(across)))
    return _records_in_columns(grid, down.index(max(down))) if max(down) >= 2 else None


def _records_in_rows(grid: Grid, header_index: int) -> list[Record]:
    header, *rows = grid.rows[header_index:]
    headings = list(header.cells)
    if rows and all(unit_named(text) for text in rows[0].cells if fold(text)):
        units = rows.pop(0)
        headings = [_with_unit(heading, _at(units, column)) for column, heading in enumerate(headings)]
    widths = Counter(len(row.cells) for row in rows)
    usual_width = max(widths, key=lambda width: (widths[width], -width), default=0)
    records = []
    for row in rows:
        if _is_aside(row, header):
            continue
        cells = [
            _cell(grid, heading, row, column)
            for column, heading in enumerate(headings)
            if heading or _at(row, column)
        ]
        overflow = row.cells[len(headings) :]
        fault = ""
        if grid.delimiter and overflow and (any(overflow) or len(row.cells) > usual_width):
            fault = (
                f"It has {len(row.cells)} cells under {len(headings)} headings, so they may have shifted. "
                f"Put quotes round any value with “{grid.delimiter}” in it."
            )
        records.append(Record(_place(grid, f"row {row.number}"), cells, fault))
    return records


def _is_aside(row: Row, header: Row) -> bool:
    """A comment, a rule, a row of totals, or the headings again where two sheets were joined."""
    first, *rest = (text for text in row.cells if text)
    if not rest and row.cells[0].startswith("#"):
        return True
    if _TOTAL.fullmatch(first) and not any(letter.isalpha() for text in rest for letter in text):
        return True
    return all(fold(text) in ("", fold(_at(header, column))) for column, text in enumerate(row.cells))


def _records_in_columns(grid: Grid, key_column: int) -> list[Record]:
    """Each column with a dataset's name is a record. Without names, all but the first are remarks."""
    rows = [row for row in grid.rows if _at(row, key_column)]
    names = next((row for row in rows if meaning_of(row.cells[key_column]) == NAME), Row(0, []))
    remarks = {
        column
        for row in grid.rows
        if not meaning_of(_at(row, key_column))
        for column, text in enumerate(row.cells)
        if _REMARKS.match(text)
    }
    first = key_column + 1
    named = [column for column in range(first, len(names.cells)) if names.cells[column]]
    columns = [column for column in named if column == first or column not in remarks] or [first]
    cells = defaultdict(list)
    for row in rows:
        for column in columns:
            heading = _with_unit(row.cells[key_column], _at(row, column + 1))
            cells[column].append(_cell(grid, heading, row, column))
    return [
        Record(_place(grid, f"column {column_letter(column)}"), cells[column], stands_alone=len(columns) == 1)
        for column in columns
        if any(cell.text and meaning_of(cell.heading) for cell in cells[column])
    ]


def _with_unit(heading: str, neighbour: str) -> str:
    meaning, unit = meaning_of(heading), neighbour.strip("()[]")
    return (
        f"{heading} ({unit})"
        if isinstance(meaning, Size) and not meaning.unit and unit_named(unit)
        else heading
    )


def _cell(grid: Grid, heading: str, row: Row, column: int) -> Cell:
    letter, heading = column_letter(column), " ".join(heading.split())
    place = _place(grid, f"row {row.number}, column {letter}" + (f" ({heading[:60]})" if heading else ""))
    return Cell(heading or f"Column {letter}", _at(row, column), place)


def _place(grid: Grid, within: str) -> str:
    return f"Sheet “{grid.title}”, {within}" if grid.title else within[0].upper() + within[1:]


def _meanings(texts: list[str]) -> set[str | Size]:
    return {meaning for text in texts if text and (meaning := meaning_of(text))}


def _at(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""
