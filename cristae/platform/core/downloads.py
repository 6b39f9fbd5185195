"""Responses that are files rather than pages."""

import csv
from collections.abc import Iterable, Sequence

from django.http import HttpResponse
from django.utils.http import content_disposition_header


def spreadsheet_safe(value: object) -> object:
    """Keep text that starts like a formula from running as one when the table is opened."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def csv_response(filename: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> HttpResponse:
    response = HttpResponse(content_type="text/csv; charset=utf-8")
    response["Content-Disposition"] = content_disposition_header(True, filename) or "attachment"
    response.write("\ufeff")  # without this mark, Excel reads UTF-8 as a legacy code page
    writer = csv.writer(response)
    writer.writerow(header)
    writer.writerows([spreadsheet_safe(value) for value in row] for row in rows)
    return response


def image_response(data: bytes, content_type: str = "image/png", *, max_age: int = 3600) -> HttpResponse:
    """An image that the browser may keep, but no cache between."""
    return HttpResponse(data, content_type, headers={"Cache-Control": f"private, max-age={max_age}"})
