"""From a file to one description for each dataset, with the place of everything that could not be read."""

import re
from dataclasses import replace
from pathlib import Path

from cristae.errors import InputError
from cristae.platform.rembi import ontology
from cristae.platform.rembi.descriptions import tidy_value, with_ids
from cristae.platform.rembi.fields import FIELDS
from cristae.platform.rembi.sheets.entries import Cell, Entry, Sheet
from cristae.platform.rembi.sheets.grids import read_grids
from cristae.platform.rembi.sheets.headings import NAME, UNITS, Size, meaning_of, preference
from cristae.platform.rembi.sheets.layouts import Record, find_records
from cristae.platform.rembi.sheets.sizes import decimal_marks, read_voxel_size

MAX_NAME_CHARACTERS = 300
_NOTHING = frozenset(["-", "--", "–", "—", "?", "n/a", "n.a.", "na", "#n/a", "nan", "null"])
_FORMULA_ERROR = re.compile(r"#(REF!|VALUE!|DIV/0!|NAME\?|NUM!|NULL!)")


def read_sheet(path: Path, *, name: str | None = None) -> Sheet:
    """Read a CSV file, or each visible sheet of a workbook. `name` is what messages call an upload."""
    name = name or str(path)
    grids = [(grid, find_records(grid)) for grid in read_grids(path, name)]
    if all(records is None for _, records in grids):
        raise InputError(
            f"{name} has no REMBI headings. It needs a row or a column of them, "
            "such as Sample UID, Organism and Imaging Method."
        )
    sheet = Sheet([], [])
    places: dict[str, str] = {}
    for grid, records in grids:
        if grid.guessed_encoding:
            sheet.notes.append(
                f"The file names no encoding; check the accents, read as {grid.guessed_encoding}."
            )
        cells = (cell for record in records or [] for cell in record.cells)
        marks = decimal_marks(
            (c.text for c in cells if isinstance(meaning_of(c.heading), Size)), grid.delimiter
        )
        for record in records or []:
            entry = _entry(record, marks, Path(name).stem)
            if entry.usable and (first := places.setdefault(entry.name, record.place)) != record.place:
                _reject(
                    entry, f"{record.place}: “{entry.name}” is here twice; {first} is the one that counts."
                )
            sheet.entries.append(entry)
    if not sheet.entries:
        raise InputError(f"{name} has headings, but no dataset is filled in under them.")
    return sheet


def _entry(record: Record, marks: str, file_stem: str) -> Entry:
    entry = Entry("")
    fields, sizes, others = _sorted_cells(record.cells)
    name = fields.get(NAME)
    entry.name = " ".join(name.text.split()) if name else ""
    if record.fault:
        _reject(entry, f"{record.place}: {record.fault}")
        return entry
    for key, cell in fields.items():
        if key in FIELDS:
            _fill(entry, key, cell)
    _check_taxon(entry, fields.get("taxon_id"))
    entry.description = with_ids(entry.description)
    entry.voxel_size_nm, problems = read_voxel_size(sizes, fields.get(UNITS), marks)
    entry.problems += problems
    entry.other_columns = {heading: text for heading, text in others.items() if text}

    if not entry.name and (record.stands_alone or not name):
        entry.name = entry.description.get("study_title") or (file_stem if record.stands_alone else "")
    if not entry.name or len(entry.name) > MAX_NAME_CHARACTERS:
        wanted = f"A dataset needs a name, of up to {MAX_NAME_CHARACTERS} characters."
        _reject(entry, name.problem(wanted) if name else f"{record.place}: Add a Sample UID column. {wanted}")
    return entry


def _sorted_cells(cells: list[Cell]) -> tuple[dict[str, Cell], list[tuple[Cell, Size]], dict[str, str]]:
    """The cell of each field, the cells of sizes, and the text of the rest by heading."""
    fields: dict[str, Cell] = {}
    sizes, spare = [], []
    for cell in cells:
        meaning = meaning_of(cell.heading)
        if meaning != NAME and cell.text.casefold() in _NOTHING:
            cell = replace(cell, text="")
        if isinstance(meaning, Size):
            sizes.append((cell, meaning))
        elif meaning is None:
            spare.append(cell)
        elif (rival := fields.setdefault(meaning, cell)) is not cell:
            fields[meaning], loser = sorted((rival, cell), key=lambda one: preference(one.heading, meaning))
            spare.append(loser)
    others: dict[str, str] = {}
    for cell in spare:
        others[cell.heading] = "\n".join(filter(None, [others.get(cell.heading), cell.text]))
    return fields, sizes, others


def _fill(entry: Entry, key: str, cell: Cell) -> None:
    try:
        if _FORMULA_ERROR.fullmatch(cell.text):
            raise InputError(f"Its formula gives {cell.text}.")
        entry.description[key] = tidy_value(key, cell.text)
    except InputError as error:
        entry.problems.append(cell.problem(str(error)))


def _check_taxon(entry: Entry, cell: Cell | None) -> None:
    named = ontology.find_organism(entry.description.get("organism", ""))
    given = entry.description.get("taxon_id")
    # An id that we do not know may be that of a strain, so only a known one can contradict the name.
    numbered = ontology.organism_of_taxon(int(given)) if given else None
    if cell and named and numbered and named != numbered:
        del entry.description["taxon_id"]
        entry.problems.append(
            cell.problem(f"{given} is {numbered.scientific_name}, not {named.scientific_name}.")
        )


def _reject(entry: Entry, problem: str) -> None:
    entry.problems.append(problem)
    entry.usable = False
