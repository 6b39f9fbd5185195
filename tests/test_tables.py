import csv
import gzip
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cristae import tables
from cristae.errors import InputError
from cristae.tables import open_table, read_rows

ROWS = [["name", "size", "note"], ["Müller", "4,5 µm", 'two\nlines; "quoted"'], ["b", "12 Å", ""]]


def text(rows=ROWS, delimiter=",", end="\n"):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, lineterminator="\r\n").writerows(rows)
    return out.getvalue().replace("\r\n", end)


def cells(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content)
    return [row.cells for row in read_rows(tmp_path / "t.csv")]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac_roman", "cp850"],
)
def test_encodings(tmp_path, encoding, pack):
    assert cells(tmp_path, pack(text().encode(encoding))) == ROWS


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("delimiter", ",;\t|")
def test_delimiters_and_line_ends(tmp_path, delimiter, end):
    assert cells(tmp_path, text(delimiter=delimiter, end=end).encode()) == ROWS


def test_a_separator_line_decides_and_is_not_a_row(tmp_path):
    assert cells(tmp_path, b"\xef\xbb\xbfsep=;\r\na,b,c;d\r\n") == [["a,b,c", "d"]]


def test_decimal_commas_and_a_title_do_not_pass_for_the_delimiter(tmp_path):
    assert cells(tmp_path, b"Sizes, in nm\nx;y\n1,5;2,5\n3,5;4,5\n")[-1] == ["3,5", "4,5"]


def test_blank_rows_are_counted_but_not_given(tmp_path):
    (tmp_path / "t.csv").write_text('a,b\n\n , \n"1\n2",3\n4,5\n')
    assert [row.number for row in read_rows(tmp_path / "t.csv")] == [1, 4, 5]


def test_an_accent_far_into_a_legacy_file(tmp_path):
    assert cells(tmp_path, b"a,b\n" * 80_000 + "é,µ\n".encode("cp1252"))[-1] == ["é", "µ"]


def test_a_cell_of_megabytes(tmp_path):
    huge = '{"x":1,"y":2},' * 200_000
    assert cells(tmp_path, text([["a", "b"], [huge, "c"]], ";").encode())[1] == [huge, "c"]


def test_a_cell_over_the_limit_spoils_only_its_row(tmp_path, monkeypatch):
    monkeypatch.setattr(tables, "MAX_EXPORT_CELL_CHARACTERS", 300_000)
    before = csv.field_size_limit(300_000)
    (tmp_path / "t.csv").write_text(f"a,b\n{'x' * 400_000},1\nc,d\n")
    bad = []
    try:
        with open_table(tmp_path / "t.csv") as table:
            assert [row.number for row in table.rows(lambda number, _: bad.append(number))] == [1, 3]
        with pytest.raises(InputError, match="row 2: a cell is longer"):
            list(read_rows(tmp_path / "t.csv"))
    finally:
        csv.field_size_limit(before)
    assert bad == [2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04rest", "is a zip archive"),
        (b"\x89PNG\r\n", "is a PNG image"),
        (bytes(range(256)) * 8, "is a binary file"),
        (gzip.compress(text().encode())[:-12], "is a damaged or incomplete gzip"),
    ],
)
def test_other_files_are_refused_by_name(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"t.csv {cause}"):
        cells(tmp_path, content)


@given(
    st.lists(
        st.lists(st.text('ab1,;"\né.', min_size=1).map("x{}".format), min_size=3, max_size=3), max_size=5
    ),
    st.sampled_from(",;\t"),
)
def test_what_is_written_is_read(tmp_path_factory, body, delimiter):
    rows = [["a", "b", "c"], *body]
    assert cells(tmp_path_factory.mktemp("t"), text(rows, delimiter).encode()) == rows


@given(st.lists(st.sampled_from(['"', '""', ',"', '",', ",", "a", "é", " ", "\n", "\r\n", "\r", "\x03"])))
def test_any_quoting_is_split_as_the_csv_module_splits_it(pieces):
    content = "".join(pieces) + "\n"
    table = tables.Table(io.BytesIO(f"sep=,\n{content}".encode("utf-8-sig")), name="t.csv")
    expected = enumerate(csv.reader(io.StringIO(content, newline=""), skipinitialspace=True), start=1)
    assert list(table.rows()) == [(number, row) for number, row in expected if "".join(row).strip()]
