import csv
import json

import numpy as np
import pytest
import tifffile
import trimesh

from cristae.imaging import ArrayVolume, write_labels
from cristae.instances.classes import CLASS_STRIDE, LabelClass
from tests.support import phantoms

SIZE = ("--voxel-size", 30, 8, 10)


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def labels(tmp_path):
    volume = np.zeros((8, 20, 30), np.uint64)
    volume[1:6, 2:8, 2:8], volume[1:6, 2:8, 11:20] = 5, 2**63 + 1
    tifffile.imwrite(tmp_path / "labels.tif", volume)
    return tmp_path / "labels.tif"


def test_a_row_for_each_label_under_its_own_number(cristae, labels, tmp_path):
    out, profiles = tmp_path / "new" / "table.csv", tmp_path / "profiles.csv"
    result = cristae(
        "measure", labels, *SIZE, "--out", out, "--contacts", labels, "--profiles", profiles, "--json"
    )
    first, second = rows_of(out)
    assert (first["label"], second["label"], first["nearest_neighbour_label"]) == ("5", *[str(2**63 + 1)] * 2)
    numbers = [float(first[name]) for name in ("volume_nm3", "nearest_neighbour_nm", "contact_distance_nm")]
    assert numbers == [180 * 2400, 30, 0]
    assert json.loads(result.stdout)["volume_fraction"] == 450 / 4800
    assert {row["label"] for row in rows_of(profiles)} == {"5", str(2**63 + 1)}
    assert list(out.parent.iterdir()) == [out]


def test_an_unknown_voxel_size_leaves_sizes_empty(cristae, labels, tmp_path):
    result = cristae("measure", labels, "--out", tmp_path / "table.csv")
    assert "--voxel-size" in result.stderr
    assert [(row["voxels"], row["volume_nm3"]) for row in rows_of(tmp_path / "table.csv")] == [
        ("180", ""),
        ("270", ""),
    ]


def test_classes_and_voxel_size_come_from_the_file(cristae, tmp_path):
    volume = np.zeros((4, 10, 10), np.int32)
    volume[:, :2], volume[1:3, 4:6, 4:6] = CLASS_STRIDE + 1, 9
    classes = (LabelClass("mitochondria"), LabelClass("ER", "area"))
    write_labels(tmp_path / "both.tif", ArrayVolume(volume, (30, 8, 8)), classes=classes)
    arguments = ("measure", tmp_path / "both.tif", "--out", tmp_path / "table.csv", "--json")
    found = json.loads(cristae(*arguments).stdout)
    assert [(row["label"], row["contact_distance_nm"]) for row in found["rows"]] == [(9, 16)]
    assert [one["volume_fraction"] for one in found["classes"]] == [0.02, 0.2]
    assert json.loads(cristae(*arguments, "--class", "er").stdout)["rows"][0]["voxels"] == 80
    assert "They have: mitochondria, ER" in cristae(*arguments, "--class", "golgi").stderr


@pytest.mark.parametrize("suffix", ["obj", "ply", "glb"])
def test_another_reader_finds_closed_meshes_of_the_right_size(cristae, tmp_path, suffix):
    tube = phantoms.tube(100, 600, (0, 0, 1), round_ends=True)
    mask = tube.draw((30, 8, 10))
    tifffile.imwrite(tmp_path / "two.tif", np.concatenate([mask * 2, mask * 3]).astype(np.uint8))
    path = tmp_path / f"meshes.{suffix}"
    cristae("measure", tmp_path / "two.tif", *SIZE, "--out", tmp_path / "table.csv", "--meshes", path)
    mesh = trimesh.load(path, force="mesh", process=False)
    assert mesh.is_watertight and mesh.is_winding_consistent and mesh.body_count == 2
    assert mesh.volume == pytest.approx(2 * tube.expected["volume_nm3"], rel=0.05)
    assert mesh.extents[:2] == pytest.approx((800, 200), rel=0.05)


def test_empty_labels_give_empty_files(cristae, tmp_path):
    tifffile.imwrite(tmp_path / "none.tif", np.zeros((5, 6, 7), np.uint8))
    cristae(
        "measure", tmp_path / "none.tif", *SIZE, "--out", tmp_path / "t.csv", "--meshes", tmp_path / "m.glb"
    )
    assert rows_of(tmp_path / "t.csv") == [] and trimesh.load(tmp_path / "m.glb").is_empty


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--meshes", "m.stl", *SIZE], "m.stl must end in"),
        (["--meshes", "m.obj"], "does not state its voxel size"),
        (["--meshes", "m.obj", "--2d", *SIZE], "Meshes need a volume"),
        (["--profiles", "labels.tif"], "would be overwritten"),
        (["--contacts", "small.tif"], "small.tif is 1 × 6 × 7"),
        (["--voxel-size", 0, 8, 8], "voxel size must be"),
    ],
)
def test_refusals_write_nothing(cristae, labels, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("small.tif", np.zeros((6, 7), np.uint8))
    result = cristae("measure", labels, "--out", "table.csv", *options)
    assert result.exit_code == 1 and cause in result.stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["labels.tif", "small.tif"]
