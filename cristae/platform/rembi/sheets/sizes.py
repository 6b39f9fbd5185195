"""Voxel sizes in any unit and with either decimal mark, as nanometres along z, y and x."""

import re
from collections.abc import Iterable

from cristae.errors import InputError
from cristae.platform.rembi.ontology import fold
from cristae.platform.rembi.sheets.entries import Cell, VoxelSize
from cristae.platform.rembi.sheets.headings import NANOMETRES_IN, Size, unit_named

_SMALLEST_NM, _LARGEST_NM = 1e-3, 1e6
_LONGEST_TEXT = 100
_UNKNOWN = frozenset(["", "unknown", "unreported", "notreported", "none", "tbd", "nd"])
_SEPARATOR = re.compile(r"\s*(?:[x×*;]|\bby\b)\s*(?=[\d.,])|,\s+", re.IGNORECASE)
_LENGTH = re.compile(
    r"[~≈+]?\s*([-−]?[\d.,][\d.,' ’]*(?:e[-+]?\d+)?)\s*(\D*?)(?:\^?[23]|[²³])?", re.IGNORECASE
)
_COULD_BE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def decimal_marks(texts: Iterable[str], delimiter: str) -> str:
    """The marks that may be decimal in a value such as 7,799, going by the sheet's unmistakable sizes."""
    numbers = (number for text in texts for number in re.findall(r"[\d.,]*\d", text[:_LONGEST_TEXT]))
    plain = (number for number in numbers if not _COULD_BE_THOUSANDS.fullmatch(number))
    seen = "".join({marks[-1] for number in plain if (marks := re.findall("[.,]", number))})
    # A workbook's own numbers always reach us with a point.
    return (seen or ("." if delimiter == "," else ".,")) + ("" if delimiter else ".")


def read_voxel_size(
    sizes: list[tuple[Cell, Size]], units: Cell | None, marks: str
) -> tuple[VoxelSize, list[str]]:
    """The size, and the problems met. A column for one axis overrules a column for several."""
    found: dict[str, float] = {}
    problems: list[str] = []
    for cell, heading in sorted(sizes, key=lambda pair: len(pair[1].axes) or 4):
        if fold(cell.text) in _UNKNOWN:
            continue
        try:
            lengths = _lengths_nm(cell, heading, units, marks, problems)
            found = _by_axis(lengths, heading, cell) | found
        except InputError as error:
            problems.append(str(error))
    return (found.get("z"), found.get("y"), found.get("x")), list(dict.fromkeys(problems))


def _lengths_nm(
    cell: Cell, heading: Size, units: Cell | None, marks: str, problems: list[str]
) -> list[float]:
    pieces = _SEPARATOR.split(cell.text.strip("()[]")) if len(cell.text) <= _LONGEST_TEXT else [""]
    parts = [part for piece in pieces if (part := _LENGTH.fullmatch(piece))]
    if len(parts) != len(pieces):
        raise InputError(cell.problem(f"“{cell.text[:40]}” is not a size. Write one such as 8 or 0.008 µm."))
    lengths = []
    for part in parts:
        number = _number(part[1], marks, cell)
        unit = _unit(part[2] or parts[-1][2], cell, heading, units)
        if unit is None:
            # Below 1, micrometres are as likely as nanometres.
            if 0 < number < 1:
                raise InputError(cell.problem(f"“{cell.text}” has no unit. Add one, such as nm or µm."))
            problems.append(cell.problem(f"“{cell.text}” has no unit, so it was read as nm."))
        length = float(f"{number * NANOMETRES_IN[unit or 'nm']:.15g}")
        if not _SMALLEST_NM <= length <= _LARGEST_NM:
            raise InputError(cell.problem(f"“{cell.text}” is not a size between 1 pm and 1 mm."))
        lengths.append(length)
    return lengths


def _number(text: str, marks: str, cell: Cell) -> float:
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text.strip()).replace("−", "-")
    if _COULD_BE_THOUSANDS.fullmatch(text) and text[-4] not in marks:
        whole = text[:-4] + text[-3:]
        raise InputError(cell.problem(f"“{text}” could be a decimal or {whole}. Write {text}0 or {whole}."))
    if grouped := re.fullmatch(r"\d{1,3}([.,])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+", text):
        text = text.replace(grouped[1], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        raise InputError(cell.problem(f"“{cell.text}” is not a number.")) from None


def _unit(written: str, cell: Cell, heading: Size, units: Cell | None) -> str | None:
    """The unit beside the number, else the one in its heading or in the column of units."""
    if written:
        return _known_unit(written, cell)
    from_heading = _known_unit(heading.unit, cell) if heading.unit else None
    from_column = _known_unit(units.text, units) if units and units.text else None
    if units and from_heading and from_column and NANOMETRES_IN[from_heading] != NANOMETRES_IN[from_column]:
        raise InputError(cell.problem(f"The heading's unit differs from “{units.text}” in {units.heading}."))
    return from_heading or from_column


def _known_unit(text: str, cell: Cell) -> str:
    if unit := unit_named(text):
        return unit
    raise InputError(cell.problem(f"“{text[:40]}” is not a unit that we know. Use nm, µm or Å."))


def _by_axis(lengths: list[float], heading: Size, cell: Cell) -> dict[str, float]:
    if len(lengths) == 1:
        return dict.fromkeys(heading.axes or ("xyz" if heading.of_voxel else "xy"), lengths[0])
    # Microscopists write x × y × z. The odd one out is the slice thickness, even when it comes first.
    z_first = len(lengths) == 3 and lengths[0] != lengths[1] == lengths[2]
    axes = heading.axes or ("zyx" if z_first else "xyz"[: len(lengths)])
    if len(axes) != len(lengths):
        raise InputError(cell.problem(f"“{cell.text}” has {len(lengths)} sizes, for the axes {axes}."))
    return dict(zip(axes, lengths, strict=True))
