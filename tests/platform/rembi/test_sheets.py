import datetime
import json
import subprocess
import sys
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook, load_workbook

from cristae.errors import InputError
from cristae.platform.rembi.descriptions import tidy_text
from cristae.platform.rembi.exporting import sheet_as_csv, sheet_as_xlsx
from cristae.platform.rembi.sheets.entries import Entry
from cristae.platform.rembi.sheets.reading import read_sheet

CLEAN = """\
Sample UID,Organism,Tissue,Imaging Method,Pixel size X,Pixel size Y,Pixel size Z,Units
Müller 1,Mouse,Liver,FIB-SEM,7.799,8.5,30,nm
b,,,TEM,,,,
"""
MOUSE = {"organism": "Mouse", "taxon_id": "10090", "tissue": "Liver"}
EXPECTED = [
    Entry("Müller 1", MOUSE | {"imaging_method": "FIB-SEM", "method_id": "FBbi:00050000"}, (30, 8.5, 7.799)),
    Entry("b", {"imaging_method": "TEM", "method_id": "FBbi:00000258"}),
]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def entries(content, name="sheet.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_sheet(tmp_path / name, name=name).entries

    return entries


def workbook_of(**sheets):
    workbook = Workbook()
    for title, rows in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return workbook


def entries_in(workbook, folder):
    workbook.save(folder / "book.xlsx")
    return read_sheet(folder / "book.xlsx").entries


SAVED_FORMS = {
    "clean": CLEAN,
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": EUROPEAN.encode("cp1252"),
    "quoted decimal commas": CLEAN.replace("7.799,8.5", '"7,799","8,5"'),
    "micrometres": CLEAN.replace("7.799,8.5,30,nm", "0.007799,0.0085,3E-02,µm").encode("mac_roman"),
    "greek mu": CLEAN.replace("7.799,8.5,30,nm", "0.007799,0.0085,.03,μm"),
    "ångström": EUROPEAN.replace("7,799;8,5;30;nm", "77,99;85;300;Å").encode("cp1252"),
    "units in cells": CLEAN.replace("7.799,8.5,30,nm", "7.799nm,85 \u212b,0.03 microns,"),
    "units in headings": CLEAN.replace(" X,", " X (nm),").replace("Pixel size Z", "Slice thickness [nm]"),
    "a row of units": "\n".join([HEADER, ",,,,nm,nm,nm,", ROWS[0].removesuffix("nm"), ROWS[1]]),
    "other headings": "\n".join([HEADER.upper().replace(" ", "_").replace("SAMPLE_UID", " Name: "), *ROWS]),
    "title and blank rows": "Our datasets\n\nStudy,,Biosample\n" + CLEAN.replace("\n", "\r\n,,,\r\n"),
    "dashes and totals": "\n".join([HEADER, ",,,,-,-,-,", *ROWS, "---", "Total,,,,7.799,8.5,30,"]),
    "an empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "two sheets joined": "\n".join([HEADER, ROWS[0], "# second half", HEADER, ROWS[1]]),
    "invisible characters": CLEAN.replace("ü", "u\u0308").replace("Mouse", "\xa0Mouse\u200b "),
    "placeholders": CLEAN.replace("b,,,TEM,,,,", "b,N/A,-,TEM,unknown,?,NA,"),
    "fields down the page": "\n".join(
        map(",".join, zip(*(r.split(",") for r in [HEADER, *ROWS]), strict=True))
    ),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_a_sheet_reads_the_same_however_it_was_saved(read, form):
    assert read(SAVED_FORMS[form]) == EXPECTED


@pytest.mark.parametrize(
    ("heading", "text", "size"),
    [
        ("Voxel size", "4 x 5 x 30 nm", (30, 5, 4)),
        ("Voxel size", "50×4.6×4.6nm", (50, 4.6, 4.6)),
        ("Voxel size (z, y, x) [nm]", "30, 5, 4", (30, 5, 4)),
        ("voxel_size_nm", "8", (8, 8, 8)),
        ("Pixel size (nm/px)", "8", (None, 8, 8)),
        ("Pixel width (Å)", "1.234,5", (None, None, 123.45)),
        ("Z resolution in um", "0,05", (50, None, None)),
    ],
)
def test_ways_to_write_a_size(read, heading, text, size):
    assert read(f'"Name","{heading}"\n"a","{text}"') == [Entry("a", voxel_size_nm=size)]


@pytest.mark.parametrize(
    ("wrong", "place", "cause", "size"),
    [
        ("eight,8.5,30,nm", "column E (Pixel size X)", "“eight” is not a size", (30, 8.5, None)),
        ("7.799,-8.5,30,nm", "column F (Pixel size Y)", "not a size between", (30, None, 7.799)),
        ("7.799,8.5,1e999,nm", "column G (Pixel size Z)", "not a size between", (None, 8.5, 7.799)),
        ("7.799,8.5,30-50,nm", "column G (Pixel size Z)", "“30-50” is not a size", (None, 8.5, 7.799)),
        ('7.799,8.5,"1,200",nm', "column G (Pixel size Z)", "decimal or 1200", (None, 8.5, 7.799)),
        ("7.799,8.5,30,furlong", "column H (Units)", "“furlong” is not a unit", (None, None, None)),
        ("7.799,8.5,30,?m", "column H (Units)", "“?m” is not a unit", (None, None, None)),
        ("0.008,,,", "column E (Pixel size X)", "has no unit. Add one", (None, None, None)),
        ("8,,,", "column E (Pixel size X)", "read as nm", (None, None, 8)),
    ],
)
def test_a_bad_size_is_named_by_row_and_column_and_the_rest_is_kept(read, wrong, place, cause, size):
    first, second = read("Title\n\n" + CLEAN.replace("7.799,8.5,30,nm", wrong))
    [problem] = first.problems
    assert problem.startswith(f"Row 4, {place}: ") and cause in problem
    assert (first.voxel_size_nm, first.description, second) == (size, EXPECTED[0].description, EXPECTED[1])


def test_rows_that_cannot_be_used(read):
    entries = read(CLEAN + ",Rat,,,,,,\nb,Rat,,,,,,\nc,Rat,,TEM,7,8,7,8,30,nm\n")
    assert [entry.usable for entry in entries] == [True, True, False, False, False]
    assert "Row 4, column A (Sample UID): A dataset needs a name" in entries[2].problems[0]
    assert "Row 5: “b” is here twice; Row 3" in entries[3].problems[0]
    assert "Row 6: It has 10 cells under 8 headings" in entries[4].problems[0]


def test_ids_and_units_must_agree_with_their_neighbours(read):
    text = "Name,Organism,NCBI taxon,Pixel size (nm),Units\na,Mouse,9606,8,µm\nb,#REF!,mouse,,\n"
    first, second = read(text)
    assert (first.description["taxon_id"], first.voxel_size_nm) == ("10090", (None, None, None))
    assert "9606 is Homo sapiens, not Mus musculus" in first.problems[0]
    assert "unit differs" in first.problems[1]
    assert [problem[:15] for problem in second.problems] == ["Row 3, column B", "Row 3, column C"]


def test_a_workbook_s_sheets_merged_cells_and_dates(tmp_path):
    header = ["Sample UID", "Organism", "Pixel size (nm)"]
    workbook = workbook_of(
        Notes=[["Read me"]],
        InternalMetadata=[header, [101, "Rat", 7.799], ["b", None, "8,5"], ["c"]],
        ExternalMetadata=[header, ["d", "Human", datetime.date(2024, 5, 4)]],
        Old=[header, ["hidden"]],
    )
    workbook["InternalMetadata"].merge_cells("B2:B3")
    workbook["Old"].sheet_state = "hidden"
    entries = entries_in(workbook, tmp_path)
    assert [(one.name, one.description.get("organism"), one.voxel_size_nm[2]) for one in entries] == [
        ("101", "Rat", 7.799),
        ("b", "Rat", 8.5),
        ("c", None, None),
        ("d", "Human", None),
    ]
    assert entries[3].problems[0].startswith("Sheet “ExternalMetadata”, row 2, column C (Pixel size (nm)): ")


def test_fields_down_the_page_ignore_the_remarks_beside_them(tmp_path):
    rows = [
        ["Module", None, None, "Comments"],
        ["Biosample", "Organism:", "Rat", "or mouse?"],
        [None, "Pixel size", 0.004, "µm"],
    ]
    [entry] = entries_in(workbook_of(Form=rows, Blank=[["Organism"], ["Licence"]]), tmp_path)
    assert entry == Entry("book", {"organism": "Rat", "taxon_id": "10116"}, (None, 4, 4))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"a,b\n1,2\n", "has no REMBI headings"),
        (HEADER, "no dataset is filled in"),
        ("Name,Organism\nпечень,Rat".encode("cp1251"), "row 2, column A: .* CSV UTF-8"),
        (b"\x89PNG\r\n", "a PNG image"),
        (b"\xd0\xcf\x11\xe0 old", "Save it as plain .xlsx"),
        (sheet_as_xlsx(EXPECTED)[:900], "damaged or incomplete workbook"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_files_are_refused_by_name(read, content, cause):
    with pytest.raises(InputError, match=f"^sheet.csv.*{cause}"):
        read(content)


def test_a_zip_that_is_no_workbook_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "sheet.ods", "w") as archive:
        archive.writestr("content.xml", "")
    with pytest.raises(InputError, match="not an Excel workbook"):
        read_sheet(tmp_path / "sheet.ods")


words = st.text("ab1 µÅ肝,;\"'=+@\n|", max_size=12).map(lambda text: tidy_text(f"{text}z").lstrip("' \n"))
lengths = st.none() | st.decimals("0.01", "5000", places=3).map(float)
entries = st.builds(
    Entry,
    name=words.map(lambda text: " ".join(text.split())),
    description=st.dictionaries(st.sampled_from(["credit", "tissue", "instrument", "study_title"]), words),
    voxel_size_nm=st.tuples(lengths, lengths, lengths),
    other_columns=st.dictionaries(st.sampled_from(["Notes", "Name", "CMM Bin XY"]), words),
)


@pytest.mark.parametrize("write", [sheet_as_csv, sheet_as_xlsx])
@given(written=st.lists(entries, min_size=1, max_size=3, unique_by=lambda entry: entry.name))
def test_an_export_reads_back_the_same(tmp_path_factory, write, written):
    path = tmp_path_factory.mktemp("export") / "sheet"
    path.write_bytes(write(written))
    assert read_sheet(path).entries == written


def test_exported_text_never_runs_as_a_formula(tmp_path):
    assert b"\n'=1+1," in sheet_as_csv([Entry("=1+1")])
    (tmp_path / "a.xlsx").write_bytes(sheet_as_xlsx([Entry("=1+1")]))
    assert load_workbook(tmp_path / "a.xlsx")["MetaData"]["A2"].data_type == "s"


def test_the_command_reads_the_published_sheets(cristae, shared_data):
    def check(name):
        return json.loads(cristae("rembi", "check", shared_data / "rembi" / name, "--json").stdout)

    rows = {row["name"]: row for row in check("cem-mitolab-excerpt.csv")}
    assert len(rows) == 16 and not any(row["problems"] for row in rows.values())
    assert rows["perez2014"] == {
        "name": "perez2014",
        "organism": "Mouse",
        "imaging_method": "SBF-SEM",
        "voxel_size_nm": [30, 7.799, 7.799],
        "problems": [],
    }
    assert rows["Andersson2021_10553"]["voxel_size_nm"] == [None] * 3
    [study] = check("key-value-workbook.xlsx")
    assert (study["organism"], study["imaging_method"]) == ("Arabidopsis thaliana", "Confocal microscopy")


def test_the_command_prints_problems_and_refusals_without_django(cristae, tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN.replace("8.5", "x"), "utf-8")
    assert "Problem: Row 2, column F" in cristae("rembi", "check", tmp_path / "a.csv").stdout
    refusal = cristae("rembi", "check", tmp_path / "absent.csv")
    assert refusal.exit_code == 1 and "absent.csv does not exist" in refusal.stderr
    script = "import sys, cristae.cli.rembi; sys.exit('django' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)
