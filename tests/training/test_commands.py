import json

import pytest
import tifffile

from cristae.imaging import open_volume, synthetic_volume


def test_train_then_segment(tmp_path, cristae, data):
    model, stack = tmp_path / "model", tmp_path / "stack.tif"
    options = (
        "--iterations",
        2,
        "--batch-size",
        2,
        "--no-pretrained",
        "--pixel-size",
        8,
        "--validation",
        data,
    )
    card = json.loads(cristae("train", data, "--out", model, *options, "--json").stdout)
    assert (card["steps"], card["scores"]["overall"]["images"]) == (2, 3)

    tifffile.imwrite(stack, synthetic_volume((5, 40, 56))[0])
    result = cristae(
        "segment", stack, "--model", model, "--out", tmp_path / "l.zarr", "--voxel-size", 30, 4, 4, "--json"
    )
    summary = json.loads(result.stdout)
    assert (summary["mode"], summary["scale"]) == ("stack", pytest.approx(2 * card["scale"]))
    labels = open_volume(summary["labels"])
    assert (labels.shape, labels.voxel_size_nm) == ((5, 40, 56), (30, 4, 4))


def test_segment_names_what_it_refuses(tmp_path, cristae, data, model_folder):
    image, out = data / "simulated/images/0.tiff", tmp_path / "labels.tif"
    for arguments, message in (
        ((image, "--model", tmp_path / "absent", "--out", out), "no model at"),
        ((image, "--model", image, "--out", out), "is not a model"),
        ((model_folder / "card.json", "--model", model_folder, "--out", out), "card.json"),
        ((image, "--model", model_folder, "--out", image), "would overwrite"),
        ((image, "--model", model_folder, "--out", out, "--median-slices", 2), "odd number"),
    ):
        result = cristae("segment", *arguments)
        assert result.exit_code == 1
        assert message in result.stderr
    assert not out.exists()


def test_show_and_score(cristae, data, model_folder):
    assert "Pixel size: 8 nm" in cristae("model", "show", model_folder).stdout
    scores = json.loads(cristae("model", "score", model_folder, data, "--json").stdout)
    assert scores["sources"]["simulated"]["images"] == 3


def test_a_folder_of_unrelated_images_gets_a_file_each(tmp_path, cristae, model_folder):
    images, out = tmp_path / "images", tmp_path / "labels"
    images.mkdir()
    shapes = {"cell.tif": (30, 50), "cell.tiff": (41, 20), "liver.tif": (9, 9)}
    for name, shape in shapes.items():
        tifffile.imwrite(images / name, synthetic_volume((1, *shape))[0][0])
    result = cristae("segment", images, "--model", model_folder, "--out", out, "--json")
    written = {name: tifffile.imread(out / name).shape for name in json.loads(result.stdout)["files"]}
    assert written == {"cell.tif.tif": (30, 50), "cell.tiff.tif": (41, 20), "liver.tif": (9, 9)}

    (images / "torn.tif").write_bytes(b"II*\0")
    assert (
        "torn.tif" in cristae("segment", images, "--model", model_folder, "--out", tmp_path / "more").stderr
    )
    assert not (tmp_path / "more").exists()
