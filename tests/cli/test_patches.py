import csv
import json

import numpy as np
import tifffile

from cristae.imaging import synthetic_volume

CELLS = synthetic_volume((1, 224, 448), seed=3)[0][0]


def test_kept_patches_are_saved_under_cem_names(cristae, tmp_path):
    tifffile.imwrite(
        tmp_path / "rat liver.ome.tif",
        np.stack([CELLS, CELLS * 0, CELLS]),
        photometric="minisblack",
        metadata={"axes": "ZYX"},
    )
    for _ in range(2):
        result = json.loads(
            cristae("patches", tmp_path / "rat liver.ome.tif", "--out", tmp_path / "out", "--json").stdout
        )
    assert (result["kept"], result["duplicate"], result["uninformative"]) == (2, 2, 2)
    names = ["rat_liver-LOC-0_0000_0-224_0-224", "rat_liver-LOC-0_0000_0-224_224-448"]
    assert sorted(path.stem for path in (tmp_path / "out").glob("*.tiff")) == names
    assert np.array_equal(tifffile.imread(tmp_path / "out" / f"{names[1]}.tiff"), CELLS[:, 224:])
    rows = csv.DictReader((tmp_path / "out/patches.csv").read_text().splitlines())
    assert [row["duplicate_of"] for row in rows if row["status"] == "duplicate"] == names


def test_a_given_voxel_size_decides_the_planes(cristae, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", synthetic_volume((40, 64, 64))[0])
    for z, planes in ((8, ["xy", "xz", "yz"]), (40, ["xy"])):
        result = cristae(
            "patches", tmp_path / "a.tif", "--out", tmp_path / "out", "--voxel-size", z, 8, 8, "--json"
        )
        assert json.loads(result.stdout)["planes"] == planes
        assert len({path.name.split("_")[0] for path in (tmp_path / "out").glob("*.tiff")}) == len(planes)


def test_refusals_leave_files_alone(cristae, tmp_path):
    tifffile.imwrite(tmp_path / "two.tif", np.stack([CELLS, CELLS]), imagej=True, metadata={"axes": "CYX"})
    assert "2 channels" in cristae("patches", tmp_path / "two.tif", "--out", tmp_path / "out").stderr
    assert "other files" in cristae("patches", tmp_path / "two.tif", "--out", tmp_path, "--channel", 0).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["two.tif"]
