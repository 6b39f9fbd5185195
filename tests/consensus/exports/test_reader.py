import csv
import gzip
import io
import json

import pytest

from cristae.consensus.exports import ExportReport, Skip, read_export, without_repeats
from cristae.errors import InputError

MARK = {"tool": 0, "frame": 0, "points": [{"x": 1, "y": 1}, {"x": 9, "y": 1}, {"x": 9, "y": 9.5}]}


def row(number, *, marks=(MARK,), session=None, **cells):
    return {
        "classification_id": number,
        "user_name": f"zoë{number}",
        "user_id": 100 + number,
        "workflow_id": 7,
        "created_at": "2026-03-01 09:15:02 UTC",
        "metadata": json.dumps({"session": session, "finished_at": "2026-03-01T09:15:02.250Z"}),
        "annotations": json.dumps([{"task": "T0", "value": marks}]),
        "subject_data": json.dumps({"5000": {"retired": None}}),
        "subject_ids": 5000,
    } | cells


def text(rows, **dialect):
    out = io.StringIO()
    writer = csv.DictWriter(out, list(row(0)), **dialect)
    writer.writeheader()
    writer.writerows(rows)
    return out.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = text(content).encode() if isinstance(content, list) else content
        (tmp_path / "export.csv").write_bytes(content)
        report = ExportReport()
        return without_repeats(read_export(tmp_path / "export.csv", report, **options), report), report

    return read


def summary(answers):
    return [
        (a.classification_id, a.subject_id, a.annotator, a.created_at, [o.tolist() for o in a.outlines])
        for a in answers
    ]


ROWS = [row(1), row(2, marks=[])]
REFORMATTED = {"user_id": "101.0", "created_at": "01/03/2026 09:15", "subject_ids": "5,00E+03"}


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(text(ROWS).encode()),
        text(ROWS, delimiter=";").encode("utf-8-sig"),
        text(ROWS, delimiter="\t").encode("utf-16"),
        text(ROWS, lineterminator="\r").encode("cp1252"),
        ("My export\n\n" + text(ROWS).replace("user_name", " User Name")).encode(),
        (text(ROWS[:1]) + text(ROWS)).encode(),
        text([row(1, **REFORMATTED), row(2, marks=[], subject_ids="5,000")]).encode(),
    ],
)
def test_an_export_that_went_through_a_spreadsheet_reads_the_same(read, content):
    assert summary(read(content)[0]) == summary(read(ROWS)[0])


def test_a_guessed_code_page_is_reported(read):
    assert "save it as CSV UTF-8" in read(text(ROWS).encode("cp1252"))[1].lines()[0]


def test_the_first_of_a_persons_repeats_counts_in_any_order(read):
    same = {"user_id": 1, "user_name": "a"}
    rows = [row(10, **same), row(9, **same), row(3, created_at="2026-03-02 00:00:00 UTC", **same)]
    for order in (rows, rows[::-1]):
        answers, report = read(order)
        assert [answer.classification_id for answer in answers] == ["9"]
        assert report.skipped == {Skip.REPEAT: 2}


def test_a_classroom_behind_one_address_is_many_people(read):
    anonymous = {"user_id": "", "user_name": "not-logged-in-0a"}
    sessions = ["one", "two", "one", None, None]
    answers, _ = read([row(i, session=session, **anonymous) for i, session in enumerate(sessions)])
    assert [answer.classification_id for answer in answers] == ["0", "1", "3", "4"]


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"annotations": '[{"task":'}, Skip.UNREADABLE_ROW),
        ({"annotations": "[" + " " * 32_766}, Skip.CUT_BY_SPREADSHEET),
        ({"annotations": '[{"task":"T3","value":"Round"}]'}, Skip.NO_DRAWING),
        ({"marks": [], "workflow_id": 8}, Skip.NO_DRAWING),
        ({"subject_ids": "5000;5001"}, Skip.SEVERAL_SUBJECTS),
        ({"subject_ids": "", "subject_data": ""}, Skip.NO_SUBJECT),
    ],
)
def test_a_bad_row_is_skipped_and_reported(read, cells, reason):
    answers, report = read([row(1), row(2, **cells), row(3, metadata="{", subject_data="")])
    assert [answer.classification_id for answer in answers] == ["1", "3"]
    assert (report.rows, report.skipped) == (3, {reason: 1})


def test_a_row_cut_inside_its_quotes_does_not_take_the_next_with_it(read):
    lines = text([row(1), row(2), row(3), row(4)]).splitlines()
    lines[2] = lines[2][: lines[2].index("points") + 12]
    answers, report = read("\n".join(lines).encode())
    assert [answer.classification_id for answer in answers] == ["1", "3", "4"]
    assert report.lines() == [f"Skipped 1 row: {Skip.UNREADABLE_ROW.explanation} (row 3)."]


def test_saying_there_is_nothing_is_a_vote(read):
    answers, _ = read([row(1, annotations='[{"task":"T2","value":"No, none"}]'), row(2, marks=[]), row(3)])
    assert [len(answer.outlines) for answer in answers] == [0, 0, 1]
    assert len(read([row(1, marks=[])])[0]) == 1


def test_one_workflow_can_be_chosen(read):
    answers, report = read([row(1), row(2, workflow_id=8)], workflow="8")
    assert ([answer.classification_id for answer in answers], report.skipped) == (
        ["2"],
        {Skip.OTHER_WORKFLOW: 1},
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            b"name,size\na,1\n",
            "is not a Zooniverse classification export: it has no column named annotations",
        ),
        (b"subject_id,metadata,locations\n1,{},{}\n", "is a Zooniverse subject export"),
        ([], "holds no classifications"),
        ([row(1, marks=[{"tool": 0, "x": 1, "y": 1}])], "holds no outlines. Skipped 1 mark"),
    ],
)
def test_other_files_are_refused_with_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"export.csv {cause}"):
        read(content)


@pytest.mark.parametrize(
    ("name", "rows", "outlines", "people"), [("new-front-end", 153, 183, 148), ("old-front-end", 63, 100, 39)]
)
def test_real_exports(shared_data, name, rows, outlines, people):
    answers = list(read_export(shared_data / "zooniverse" / name / "classifications.csv"))
    assert (len(answers), len(without_repeats(answers))) == (rows, people)
    assert sum(len(answer.outlines) for answer in answers) == outlines
    assert all(answer.shown_shape and answer.seconds for answer in answers)
