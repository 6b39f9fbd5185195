"""Several classes through training, inference, scores and files."""

import json

import numpy as np
import pytest
import tifffile
import torch
from click.testing import CliRunner

from cristae.cli import main
from cristae.errors import InputError
from cristae.imaging import ArrayVolume, open_volume, write_labels
from cristae.imaging.cem import mask_folders, write_classes
from cristae.imaging.class_files import stored_classes
from cristae.instances import evaluate, overlap_table
from cristae.instances.classes import DEFAULT_CLASSES, LabelClass, class_map, combine_classes, split_classes
from cristae.training import (
    BlockJob,
    Model,
    ModelCard,
    join_blocks,
    predict,
    read_card,
    score_model,
    segment,
    train,
)
from cristae.training.devices import choose_device
from cristae.training.networks import Network
from cristae.training.networks.base import DEVIATION, MEAN
from cristae.training.networks.mitonet import MitoNet
from cristae.training.store import read_model

CLASSES = (LabelClass("mitochondria"), LabelClass("ER", "area"), LabelClass("vesicles"))
GREYS = np.array([0, 80, 160, 240], np.uint8)


class _ByGrey(Network):
    def forward(self, images):
        distances = ((images * DEVIATION + MEAN) * 255 - images.new_tensor(GREYS).view(1, 4, 1, 1)).abs()
        return ((distances[:, :1] - distances[:, 1:]) / 10,)


@pytest.fixture(scope="module")
def model():
    card = ModelCard(preset="resnet-unet", classes=CLASSES)
    return Model(_ByGrey(), card, choose_device("cpu", mixed_precision=False))


@pytest.fixture(scope="module")
def truth(balls):
    """A vesicle touches a mitochondrion, and the ER is in two sheets."""
    shape = (20, 48, 64)
    sheets = np.zeros(shape, np.int32)
    sheets[:, 40:43] = sheets[:, 46:] = 1
    layers = [
        balls(shape, [(10, 10, 12), (10, 28, 32)], 8),
        sheets,
        balls(shape, [(10, 28, 46), (9, 8, 50)], 7),
    ]
    return combine_classes(layers, CLASSES)


def picture(labels):
    return GREYS[class_map(labels, CLASSES)]


def write_source(folder, labels, classes=CLASSES):
    arrays = [picture(labels), *split_classes(labels, CLASSES)]
    for name, array in zip(["images", *mask_folders(classes)], arrays, strict=False):
        (folder / name).mkdir(parents=True)
        tifffile.imwrite(folder / name / "0.tif", array, photometric="minisblack")
    (folder / "classes.json").write_text(json.dumps([vars(one) for one in classes]))
    write_classes(folder.parent, CLASSES)
    return folder.parent


def assert_same_objects(truth, found):
    assert np.unique(found).tolist() == [0, 1, 2, 10_000_001, 20_000_001, 20_000_002]
    assert (class_map(found, CLASSES) == class_map(truth, CLASSES)).mean() > 0.995
    assert evaluate(overlap_table(truth, found)).f1_75 == 1


@pytest.mark.parametrize("mode", ["stack", "ortho"])
def test_each_class_is_numbered_on_its_own(model, truth, mode):
    result = segment(picture(truth), model, mode=mode)
    assert_same_objects(truth, result.labels)
    assert (result.summary.objects, [one["objects"] for one in result.summary.classes]) == (4, [2, None, 2])


def test_in_2d_objects_count_on_and_an_area_keeps_its_label(model, truth):
    labels = segment(picture(truth[[10, 10]]), model, mode="2d").labels
    assert np.unique(labels[1]).tolist() == [0, 3, 4, 10_000_001, 20_000_003, 20_000_004]
    prediction = predict(picture(truth[10]), model)
    assert np.array_equal(prediction.labels, labels[0])
    assert list(prediction.confidences) == np.unique(labels[0])[1:].tolist()
    assert min(prediction.confidences.values()) > 0.99
    assert predict(np.zeros((9, 9), np.uint8), model).confidences == {}


@pytest.mark.parametrize("name", ["labels.tif", "labels.zarr"])
def test_blocks_join_within_classes_and_the_file_names_them(tmp_path, model, truth, name):
    volume = ArrayVolume(picture(truth))
    job = BlockJob.create(tmp_path / "job", volume, model.card, block_shape=(10, 28, 40))
    for index in job.pending():
        job.segment_block(index, volume, model)
    assert join_blocks(BlockJob(job.folder), tmp_path / name).objects == 4
    assert_same_objects(truth, open_volume(tmp_path / name)[...])
    assert stored_classes(tmp_path / name) == CLASSES


@pytest.mark.parametrize("classes", [DEFAULT_CLASSES, (LabelClass('µ = "1" \\ 小', "area"),)])
def test_any_class_name_survives_in_a_tiff(tmp_path, classes):
    write_labels(tmp_path / "a.tif", np.ones((2, 3, 5), np.int32), classes=classes, voxel_size_nm=(9, 4, 4))
    assert (stored_classes(tmp_path / "a.tif"), open_volume(tmp_path / "a.tif").voxel_size_nm) == (
        classes,
        (9, 4, 4),
    )


def test_scores_cover_the_classes_that_each_source_labels(tmp_path, model, truth, bright_model):
    write_source(tmp_path / "whole", truth[10])
    write_source(tmp_path / "partly", truth[10], CLASSES[:1])
    sheets = split_classes(truth[10], CLASSES)[1]
    sheets[46:] = 0
    tifffile.imwrite(tmp_path / "whole/masks_er/0.tif", sheets)
    scores = score_model(model, tmp_path).sources
    assert scores["whole"].class_ious == {"mitochondria": 1, "ER": 3 / 5, "vesicles": 1}
    assert scores["whole"].mean_iou == pytest.approx(13 / 15)
    assert (scores["partly"].class_ious, scores["partly"].f1_50) == ({"mitochondria": 1}, 1)
    only_vesicles = score_model(bright_model(classes=CLASSES[2:]), tmp_path / "whole").overall.class_ious
    assert only_vesicles["mitochondria"] == only_vesicles["ER"] == 0 < only_vesicles["vesicles"]


def test_a_source_cannot_bring_a_class_of_its_own(tmp_path, truth, quick):
    data = write_source(tmp_path / "data/odd", truth[10], (LabelClass("Golgi"),))
    with pytest.raises(InputError, match="odd has the class Golgi"):
        train(data, tmp_path / "m", quick())


def test_a_network_learns_classes_and_the_command_saves_each(tmp_path, truth, quick):
    data = write_source(tmp_path / "data/cell", truth[9:11])
    card = train(
        data,
        tmp_path / "m",
        quick(preset="u2d-bc", iterations=70, batch_size=1, learning_rate=0.02),
        validation=data,
    )
    assert read_card(tmp_path / "m").classes == CLASSES
    assert card.scores["overall"]["mean_iou"] > 0.5

    arguments = [data / "cell/images/0.tif", "--model", tmp_path / "m", "--out", tmp_path / "l.tif"]
    result = CliRunner().invoke(main, ["segment", *map(str, arguments), "--per-class", "--json"])
    files = json.loads(result.stdout)["class_files"]
    assert files == [str(tmp_path / f"l-{name}.tif") for name in ("mitochondria", "er", "vesicles")]
    layers = [open_volume(file)[...] for file in files]
    assert np.array_equal(combine_classes(layers, CLASSES), open_volume(tmp_path / "l.tif")[...])


def test_a_mitochondria_model_can_go_on_to_more_classes(tmp_path, truth, quick, model_folder):
    data = write_source(tmp_path / "data/cell", truth[10])
    settings = quick(iterations=1, learning_rate=1e-9)
    card = train(data, tmp_path / "m", settings, start_from=model_folder, validation=data)
    before, after = (
        read_model(folder)[0].encoder.stem.conv.weight for folder in (model_folder, tmp_path / "m")
    )
    assert (before - after).abs().max() < 1e-6
    assert list(card.scores["overall"]["class_ious"]) == ["mitochondria", "ER", "vesicles"]


def test_mitonet_refines_every_class():
    network, images = MitoNet(classes=3), torch.randn(2, 1, 16, 16)
    planes = torch.zeros(2, 7, 16, 16)
    assert all(term.isfinite() for term in network.loss_terms(images, planes).values())
    assert network.eval()(images).semantic.shape == (2, 3, 16, 16)
