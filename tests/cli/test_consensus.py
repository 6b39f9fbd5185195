import csv
import errno
import json
import random
import subprocess
import sys

import numpy as np
import pytest
import tifffile
from PIL import Image

from cristae.instances import match, overlap_table
from cristae.instances.matching import f1_score
from tests.support.consensus import SHAPE, box, painted, same_objects

LEFT, FAR = box(10, 10, 30, 30), box(70, 35, 90, 55)


def write_export(path, rows, shape=SHAPE):
    """`rows` are (subject, name, outlines)."""
    metadata = (
        {"subject_dimensions": [{"naturalHeight": shape[0], "naturalWidth": shape[1]}]} if shape else {}
    )
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["classification_id", "user_name", "metadata", "annotations", "subject_ids"])
        for number, (subject, name, outlines) in enumerate(rows, start=1):
            marks = [
                {"closed": True, "points": [{"x": x, "y": y} for x, y in each.tolist()]} for each in outlines
            ]
            writer.writerow(
                [number, name, json.dumps(metadata), json.dumps([{"task": "T0", "value": marks}]), subject]
            )
    return path


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def contents(root):
    return {path.relative_to(root): path.read_bytes() for path in root.rglob("*") if path.is_file()}


@pytest.fixture
def export(tmp_path):
    rows = [("7", name, [LEFT, FAR]) for name in "abc"] + [("7", "d", [LEFT]), ("7", "a", []), ("8", "a", [])]
    return write_export(tmp_path / "export.csv", rows)


@pytest.mark.parametrize("method", ["weighted", "paper"])
def test_it_writes_masks_and_tables_and_says_what_it_skipped(cristae, export, tmp_path, method):
    out = tmp_path / "out"
    result = cristae("consensus", export, "--out", out, "--method", method, "--json")
    summary = json.loads(result.stdout)
    assert [summary[key] for key in ("subjects", "annotators", "classifications", "objects")] == [2, 4, 5, 2]
    assert [each["reason"] for each in summary["skipped"]] == ["repeat"]
    assert "already classified" in result.stderr

    mask = tifffile.imread(out / "masks/7.tiff")
    assert mask.dtype == np.uint16 and same_objects(mask, painted(LEFT, FAR))
    assert np.array_equal(np.array(Image.open(out / "masks/7.tiff")), mask)
    assert np.array_equal(tifffile.imread(out / "masks/8.tiff"), np.zeros(SHAPE))
    subjects = [
        (row["subject_id"], row["annotators"], row["strength"]) for row in table(out / "subjects.csv")
    ]
    assert subjects == [("7", "4", "0.9167"), ("8", "1", "1.0000")]
    scores = {row["annotator"]: (row["subjects"], row["f1"]) for row in table(out / "annotators.csv")}
    assert (scores["a"], scores["d"]) == (("2", "1.0000"), ("1", "0.6667"))
    assert sorted(row["votes"] for row in table(out / "objects.csv")) == ["3", "4"]


def test_names_in_the_export_stay_text(cristae, tmp_path):
    export = write_export(tmp_path / "export.csv", [("../../7", "=1+1", [LEFT]), ("x" * 300, "b", [LEFT])])
    assert cristae("consensus", export, "--out", tmp_path / "out").exit_code == 0
    assert [path.parent for path in tmp_path.rglob("*.tiff")] == [tmp_path / "out/masks"] * 2
    assert table(tmp_path / "out/annotators.csv")[0]["annotator"] == "'=1+1"


def test_a_missing_image_size_is_guessed_and_said(cristae, tmp_path):
    export = write_export(tmp_path / "export.csv", [("7", "a", [FAR])], shape=None)
    assert "no image size" in cristae("consensus", export, "--out", tmp_path / "out").stderr
    assert np.array_equal(tifffile.imread(tmp_path / "out/masks/7.tiff"), painted(FAR, shape=(55, 90)))


def test_a_file_that_is_no_export_leaves_nothing(cristae, tmp_path):
    (tmp_path / "notes.csv").write_text("a,b\n1,2\n")
    result = cristae("consensus", tmp_path / "notes.csv", "--out", tmp_path / "out")
    assert result.exit_code == 1 and "notes.csv is not a Zooniverse" in result.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["notes.csv"]


def test_a_full_disk_leaves_the_earlier_result(cristae, export, tmp_path, monkeypatch):
    def fail(result):
        raise OSError(errno.ENOSPC, "No space left on device")

    cristae("consensus", export, "--out", tmp_path / "out")
    before = contents(tmp_path)
    monkeypatch.setattr("cristae.consensus.tiffs.mask_tiff", fail)
    assert (
        "disk is full" in cristae("consensus", export, "--out", tmp_path / "out", "--method", "paper").stderr
    )
    assert contents(tmp_path) == before


def test_an_earlier_result_is_replaced_but_other_files_are_not(cristae, export, tmp_path):
    out = tmp_path / "out"
    cristae("consensus", export, "--out", out)
    assert cristae("consensus", write_export(export, [("9", "a", [LEFT])]), "--out", out).exit_code == 0
    assert [path.name for path in (out / "masks").iterdir()] == ["9.tiff"]
    (out / "notes.txt").write_text("mine")
    assert "notes.txt" in cristae("consensus", export, "--out", out).stderr
    assert (out / "notes.txt").read_text() == "mine"


def test_a_large_export_in_any_order_gives_the_same_files_without_django_or_torch(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (
            subject,
            f"p{person}",
            [each.repeat(40, axis=0) + rng.normal(0, 1, 2) for each in (LEFT, FAR)[: 1 + person % 2]],
        )
        for subject in range(40)
        for person in range(6)
    ]
    script = (
        "import sys; from cristae.cli import main; main(standalone_mode=False);"
        "assert not {'django', 'torch'} & set(sys.modules)"
    )
    for name in ("ordered", "shuffled"):
        export = write_export(tmp_path / "export.csv", rows)
        assert export.stat().st_size > 2_000_000, "large enough to be read by several processes"
        subprocess.run(
            [sys.executable, "-c", script, "consensus", export, "--out", tmp_path / name], check=True
        )
        random.Random(0).shuffle(rows)
    assert len(contents(tmp_path / "ordered")) == 43
    assert contents(tmp_path / "ordered") == contents(tmp_path / "shuffled")


@pytest.mark.parametrize(("name", "subjects"), [("new-front-end", 30), ("old-front-end", 16)])
def test_real_exports(cristae, shared_data, tmp_path, name, subjects):
    cristae("consensus", shared_data / "zooniverse" / name / "classifications.csv", "--out", tmp_path)
    masks = [tifffile.imread(path) for path in tmp_path.glob("masks/*.tiff")]
    assert len(masks) == subjects and sum(mask.any() for mask in masks) > subjects / 2


@pytest.mark.parametrize(
    ("name", "script_f1", "script_errors"), [("students", 0.853, 403), ("public", 0.798, 616)]
)
def test_against_the_authors_script(cristae, shared_data, tmp_path, name, script_f1, script_errors):
    crowd = shared_data / "crowd" / name

    def counts(method):
        cristae("consensus", crowd / "classifications.csv.gz", "--out", tmp_path, "--method", method)
        matchings = [
            match(
                overlap_table(
                    np.array(Image.open(path)), tifffile.imread(tmp_path / f"masks/{path.stem}.tiff")
                )
            )
            for path in crowd.glob("truth/*.png")
        ]
        return np.sum([(each.tp, each.fp, each.fn) for each in matchings], axis=0)

    assert f1_score(*counts("paper")) >= script_f1 - 0.02
    assert counts("weighted")[1:].sum() <= script_errors / 2
