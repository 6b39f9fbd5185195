"""Responses that are files rather than pages."""

import csv
import io
import time
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from django.http import HttpResponse, StreamingHttpResponse
from django.utils.http import content_disposition_header

from cristae.platform.storage import StoredFile
from cristae.tables import spreadsheet_safe


def csv_response(filename: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> HttpResponse:
    response = HttpResponse(content_type="text/csv; charset=utf-8")
    response["Content-Disposition"] = content_disposition_header(True, filename) or "attachment"
    response.write("\ufeff")  # without this mark, Excel reads UTF-8 as a legacy code page
    writer = csv.writer(response)
    writer.writerow(map(spreadsheet_safe, header))
    writer.writerows([spreadsheet_safe(value) for value in row] for row in rows)
    return response


def image_response(data: bytes, content_type: str = "image/png", *, max_age: int = 3600) -> HttpResponse:
    """An image that the browser may keep, but no cache between."""
    return HttpResponse(data, content_type, headers={"Cache-Control": f"private, max-age={max_age}"})


def zip_response(filename: str, files: Mapping[str, Path | StoredFile]) -> StreamingHttpResponse:
    """A zip of `files`, by their names in it, that is written as it is sent."""
    headers = {"Content-Disposition": content_disposition_header(True, filename) or "attachment"}
    return StreamingHttpResponse(_zipped(files), content_type="application/zip", headers=headers)


class _Outlet(io.RawIOBase):
    """A stream that cannot seek, so that zipfile never goes back to what has been sent."""

    def __init__(self) -> None:
        self._waiting = bytearray()

    def write(self, data: Any) -> int:
        self._waiting += data
        return len(data)

    def take(self) -> bytes:
        data = bytes(self._waiting)
        self._waiting.clear()
        return data


def _zipped(files: Mapping[str, Path | StoredFile]) -> Iterator[bytes]:
    outlet = _Outlet()
    with zipfile.ZipFile(outlet, "w") as zipped:
        for name, file in files.items():
            size = file.stat().st_size if isinstance(file, Path) else file.size
            entry = zipfile.ZipInfo(name, time.localtime()[:6])
            entry.file_size, entry.compress_type, entry.external_attr = (
                size,
                zipfile.ZIP_DEFLATED,
                0o644 << 16,
            )
            entry._compresslevel = 1  # type: ignore[attr-defined]
            with (
                file.open("rb") if isinstance(file, Path) else file.open() as source,
                zipped.open(entry, "w") as target,
            ):
                while block := source.read(1024**2):
                    target.write(block)
                    yield outlet.take()
    yield outlet.take()
