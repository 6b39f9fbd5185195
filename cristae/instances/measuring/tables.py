"""Measurements as CSV."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from cristae.instances.measuring.measurer import Measurements
from cristae.tables import spreadsheet_safe


def write_objects(path: Path, table: Measurements, *, encoding: str = "utf-8") -> None:
    """A row for each object. What could not be measured is left empty."""
    names = [column.name for column in table.columns]
    _write(path, names, ([row[name] for name in names] for row in table.rows), encoding)


def write_profiles(path: Path, table: Measurements, *, encoding: str = "utf-8") -> None:
    """A row for each step along each branch."""
    keys, section = (
        (["label"], "cross_section_nm2") if table.dimensions == 3 else (["image", "label"], "width_nm")
    )
    rows = (
        [*(row[key] for key in keys), branch, *step]
        for row, profiles in zip(table.rows, table.profiles, strict=True)
        for branch, profile in enumerate(profiles, start=1)
        for step in zip(profile.positions_nm.tolist(), profile.sections.tolist(), strict=True)
    )
    _write(path, [*keys, "branch", "position_nm", section], rows, encoding)


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], encoding: str) -> None:
    with path.open("w", newline="", encoding=encoding) as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([_cell(value) for value in row] for row in rows)


def _cell(value: object) -> object:
    return float(f"{value:.9g}") if isinstance(value, float) else spreadsheet_safe(value)
