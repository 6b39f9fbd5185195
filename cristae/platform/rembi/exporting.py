"""Descriptions as a sheet with CEM-MitoLab's headings, which imports to the same descriptions."""

import csv
import io
import re
from collections.abc import Sequence

from cristae.platform.rembi.fields import FIELDS
from cristae.platform.rembi.sheets.entries import Entry
from cristae.platform.rembi.sheets.headings import HEADINGS, NAME
from cristae.tables import spreadsheet_safe

_NOT_XML = re.compile("[\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\ufffe\\uffff]")
_SIZE_HEADINGS = ("Pixel size X", "Pixel size Y", "Pixel size Z", "Units")


def sheet_as_csv(entries: Sequence[Entry]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([spreadsheet_safe(cell) for cell in row] for row in _table(entries))
    return text.getvalue().encode("utf-8-sig")


def sheet_as_xlsx(entries: Sequence[Entry]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    workbook = Workbook(write_only=True)
    sheet = workbook.create_sheet("MetaData")
    sheet.freeze_panes = "B2"
    table = _table(entries)
    for column in range(len(table[0])):
        sheet.column_dimensions[get_column_letter(column + 1)].width = 24
    for row in table:
        cells = [WriteOnlyCell(sheet, _for_workbook(value)) for value in row]
        for cell in cells:
            if isinstance(cell.value, str):
                cell.data_type = "s"  # text that starts with = would be stored as a formula
        sheet.append(cells)
    file = io.BytesIO()
    workbook.save(file)
    return file.getvalue()


def _for_workbook(value: str | float | None) -> str | float | None:
    """XML cannot hold control characters."""
    return (_NOT_XML.sub(" ", value) if isinstance(value, str) else value) or None


def _table(entries: Sequence[Entry]) -> list[list[str | float | None]]:
    keys = [key for key in HEADINGS if key in FIELDS]
    others = sorted({heading for entry in entries for heading in entry.other_columns})
    return [
        [HEADINGS[NAME][0], *(HEADINGS[key][0] for key in keys), *_SIZE_HEADINGS, *others],
        *(
            [
                entry.name,
                *(entry.description.get(key) for key in keys),
                *reversed(entry.voxel_size_nm),
                "nm",
                *(entry.other_columns.get(heading) for heading in others),
            ]
            for entry in entries
        ),
    ]
