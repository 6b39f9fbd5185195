"""Delimited text as people save it, read as a stream.

Compression, encoding, delimiter and line ends are detected here and nowhere else.
"""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import IO, NamedTuple, cast

import numpy as np

from cristae.errors import InputError, describe_os_error
from cristae.limits import MAX_EXPORT_CELL_CHARACTERS

_SAMPLE_BYTES = 256 * 1024
_BLOCK_CHARACTERS = 128 * 1024
# Stand-ins while quotes are undone: a doubled quote becomes the first two, and a single one the third.
_DROPPED, _KEPT, _EDGE = "\x01\x02\x03"
_UNDOUBLE = bytes.maketrans(f'{_KEPT}"'.encode(), f'"{_EDGE}'.encode())
_GZIP = b"\x1f\x8b"
_FORMULA_STARTS = tuple("=+-@\t\r")
_DELIMITERS = "\t;,|"
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.IGNORECASE)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What Excel writes as "CSV", "CSV (Macintosh)" and "CSV (MS-DOS)" in western locales.
_CODE_PAGES = ("cp1252", "mac_roman", "cp850")
_LIKELY_CHARACTERS = frozenset("µÅ°×±²³©®–—‘’“”€\xa0äöüÄÖÜßéèêëÉáàâãåçíîïñóôõøØúû")
_OTHER_FORMATS = {
    b"PK\x03\x04": "a zip archive or a workbook",
    b"\xd0\xcf\x11\xe0": "an old Excel or Word file",
    b"%PDF": "a PDF",
    b"\x89PNG": "a PNG image",
    b"\xff\xd8\xff": "a JPEG image",
    b"II*\x00": "a TIFF image",
    b"MM\x00*": "a TIFF image",
}


class Row(NamedTuple):
    number: int
    """From 1, as a spreadsheet shows it: blank rows count, and a cell of several lines is in one row."""
    cells: list[str]


_Line = tuple[str, list[str] | None]
"""A line, and its cells if it is plainly a whole row."""


class Table:
    """An open table. `encoding_is_guessed` says that the file is in a code page, which nothing marks."""

    def __init__(self, file: IO[bytes], *, name: str) -> None:
        self.name = name
        self._file = file
        self._inside_row = False
        self._size = file.seek(0, io.SEEK_END)
        file.seek(0)
        compressed = file.read(2) == _GZIP
        file.seek(0)
        stream = cast(IO[bytes], gzip.GzipFile(fileobj=file)) if compressed else file
        with _reading(name):
            sample = stream.read(_SAMPLE_BYTES)
            stream.seek(0)
        self.encoding = _detect_encoding(sample, name)
        self.encoding_is_guessed = self.encoding in _CODE_PAGES
        errors = "cristae-cp1252" if self.encoding.startswith("utf-8") else "replace"
        self._text = io.TextIOWrapper(stream, self.encoding, errors, newline="")
        start = sample.decode(self.encoding, "replace")
        if declared := _SEPARATOR_LINE.match(start):
            self._text.readline()
        self.delimiter = declared[1] if declared else _detect_delimiter(start)

    @property
    def fraction_read(self) -> float:
        return self._file.tell() / max(self._size, 1)

    def rows(
        self,
        on_bad_row: Callable[[int, str], None] | None = None,
        *,
        row_start: re.Pattern[str] | None = None,
    ) -> Iterator[Row]:
        """Each row that holds anything, with its cells untrimmed.

        A row that cannot be split is refused, or handed to `on_bad_row` with its number and the cause.
        A line that matches `row_start` always starts a row, so that an unclosed quote cannot swallow it.
        """
        csv.field_size_limit(max(csv.field_size_limit(), MAX_EXPORT_CELL_CHARACTERS))
        lines = self._lines()
        held: list[_Line] = []

        def take() -> _Line | None:
            return held.pop() if held else next(lines, None)

        def for_reader() -> Iterator[str]:
            while line := take():
                if self._inside_row and row_start and row_start.match(line[0]):
                    held.append(line)
                    yield '"'
                else:
                    self._inside_row = True
                    yield line[0]

        reader = csv.reader(for_reader(), delimiter=self.delimiter, skipinitialspace=True)
        with _reading(self.name):
            for number, line in enumerate(iter(take, None), start=1):
                if (cells := line[1]) is None:
                    held.append(line)
                    self._inside_row = False
                    try:
                        cells = next(reader)
                    except csv.Error as error:
                        cause = f"a cell is longer than {MAX_EXPORT_CELL_CHARACTERS:,} characters"
                        if on_bad_row is None:
                            raise InputError(f"{self.name}, row {number}: {cause}.") from error
                        on_bad_row(number, cause)
                        continue
                if any(map(str.strip, cells)):
                    yield Row(number, cells)

    def _lines(self) -> Iterator[_Line]:
        while block := self._text.read(_BLOCK_CHARACTERS):
            block += self._text.readline(2 * MAX_EXPORT_CELL_CHARACTERS)
            *whole, last = block.split("\n")
            if (
                len(block) > csv.field_size_limit()
                or self.delimiter not in _DELIMITERS
                or any(stand_in in block for stand_in in (_DROPPED, _KEPT, _EDGE))
                or any(line.find("\r", 0, -1) >= 0 for line in whole)
            ):
                whole, last = [], block
            if whole:
                for line, undoubled in zip(whole, _undouble_quotes(block).split("\n"), strict=False):
                    yield line + "\n", _plain_cells(undoubled.removesuffix("\r"), self.delimiter)
            for line in _LINE.findall(last):
                yield line, None


def _undouble_quotes(text: str) -> str:
    """Doubled quotes as one, and single ones as `_EDGE`. JSON in cells has too many to take one by one."""
    data = bytearray(text, "utf-8")
    doubled, stand_in = np.frombuffer(f'""{_DROPPED}{_KEPT}'.encode(), np.uint16)
    for offset in (0, 1):
        pairs = np.frombuffer(data, np.uint16, (len(data) - offset) // 2, offset)
        pairs -= (pairs == doubled) * (doubled - stand_in)
    # Four quotes in a row may have been paired from the middle.
    return data.translate(_UNDOUBLE, _DROPPED.encode()).decode().replace(f'{_EDGE}"{_EDGE}', '""')


def _plain_cells(undoubled: str, delimiter: str) -> list[str] | None:
    """What the csv module would give, or None unless each cell is wholly quoted or has no quote."""
    parts = undoubled.split(_EDGE)
    outside, quoted = _EDGE.join(parts[::2]), parts[1::2]
    cells = outside.split(delimiter)
    if cells.count(_EDGE) != len(quoted) or '"' in outside or f"{delimiter} " in delimiter + outside:
        return None
    at = -1
    for cell in quoted:
        at = cells.index(_EDGE, at + 1)
        cells[at] = cell
    return cells


@contextmanager
def open_table(path: Path, *, name: str | None = None) -> Iterator[Table]:
    """Open a CSV or TSV file, gzipped or not. `name` is what messages call it, for an upload."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(describe_os_error(error)) from error
    with file:
        yield Table(file, name=name or path.name)


def read_rows(path: Path, *, name: str | None = None) -> Iterator[Row]:
    with open_table(path, name=name) as table:
        yield from table.rows()


def require_whole(path: Path, *, name: str | None = None) -> None:
    """Refuse a damaged gzip file now, which reading its rows would show only on reaching the damage."""
    with path.open("rb") as file, _reading(name or path.name):
        if file.peek(2).startswith(_GZIP):
            gzip.GzipFile(fileobj=file).seek(0, io.SEEK_END)


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name} is a damaged or incomplete gzip file. Download it again.") from error


def _detect_encoding(sample: bytes, name: str) -> str:
    if not sample.strip():
        raise InputError(f"{name} is empty.")
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if sample.startswith(mark):
            return encoding
    for signature, kind in _OTHER_FORMATS.items():
        if sample.startswith(signature):
            raise InputError(f"{name} is {kind}, not a text table. Give a CSV file.")
    encoding = _unmarked_encoding(sample)
    start = sample[:4096].decode(encoding, "replace")
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", start)) > max(2, len(start) / 50):
        raise InputError(f"{name} is a binary file, not a text table. Give a CSV file.")
    return encoding


def _unmarked_encoding(sample: bytes) -> str:
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample, len(sample) < _SAMPLE_BYTES)
    broken = text.count("\ufffd")
    intact = len(text) - len(text.encode("ascii", "ignore")) - broken
    if broken <= intact:
        return "utf-8"
    unusual = bytes(byte for byte in sample if byte > 127)
    return max(
        _CODE_PAGES,
        key=lambda page: sum(letter in _LIKELY_CHARACTERS for letter in unusual.decode(page, "replace")),
    )


def _detect_delimiter(start: str) -> str:
    """The delimiter that splits the most rows into equally many cells, and then into the most cells."""
    csv.field_size_limit(max(csv.field_size_limit(), _SAMPLE_BYTES))

    def regularity(delimiter: str) -> tuple[int, int]:
        reader = csv.reader(io.StringIO(start, newline=""), delimiter=delimiter, skipinitialspace=True)
        rows = list(islice(reader, 50))
        # A wrong delimiter cuts through quoted cells, which leaves their doubled quotes in the pieces.
        widths = Counter(len(row) for row in rows if len(row) > 1 and not any('"":' in cell for cell in row))
        return max(((alike, width) for width, alike in widths.items()), default=(0, 0))

    best = max(_DELIMITERS, key=regularity)
    return best if regularity(best)[0] else ","


def _stray_bytes_as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """A file can look like UTF-8 for megabytes before its first accent shows that it is not."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("cristae-cp1252", _stray_bytes_as_cp1252)


def spreadsheet_safe(value: object) -> object:
    """Keep text that starts like a formula from running as one when a table that we write is opened."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
