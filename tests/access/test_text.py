"""Names stay text in the files and headers that carry them. The table's walk checks pages and CSV."""

import io
import zipfile

from openpyxl import load_workbook

from cristae.platform.core.downloads import csv_response
from cristae.platform.rembi.services import records_describe
from tests.support.factories import make_dataset
from tests.support.releases import cut, verify_slices

NAME = '=cmd|"/c x"!A1 ../../up\\<b>\x07\r\nSet-Cookie: a=b'


def test_a_name_stays_text_in_a_workbook_a_release_and_its_download(project, curator, client_for):
    records = records_describe(project=project, organism="=1+1", credit="<img src=x> [a](b)")
    verify_slices(make_dataset(project, name=NAME, **records), slices=[0], corners=[(0, 0)])
    client = client_for(curator)
    _, row = load_workbook(io.BytesIO(client.get("/rembi/export.xlsx").content)).active.iter_rows()
    assert {cell.data_type for cell in row if str(cell.value).startswith("=")} == {"s"}
    assert row[0].value.startswith('=cmd|"/c x"!A1')

    reply = client.get(f"/releases/{cut(project, notes=NAME).pk}/download/")
    archive = zipfile.ZipFile(io.BytesIO(reply.getvalue()))
    for name in archive.namelist():
        assert ".." not in name.split("/") and not set(name) & set('\\<>"|\r\n\x07'), name
        text = archive.read(name).decode(errors="replace")
        if name.endswith(".md"):
            assert "<img" not in text.replace("\\<", "") and "[a](b)" not in text
        if name.endswith((".csv", ".tsv")):
            assert "=cmd" not in text.replace("'=cmd", ""), name


def test_a_name_stays_text_in_a_header_and_a_heading():
    reply = csv_response(f"{NAME}.csv", ["=1+1", "plain"], [["@x", -1]])
    assert reply["Content-Disposition"].startswith("attachment; filename*=utf-8''%3Dcmd")
    assert reply.content.decode("utf-8-sig").split() == ["'=1+1,plain", "'@x,-1"]
