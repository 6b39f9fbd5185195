"""The box detector's targets, the moving field of view, and outlining a click."""

import numpy as np
import pytest
import torch
from torch import nn

from cristae.errors import InputError
from cristae.instances import evaluate, overlap_table
from cristae.training import PRESETS, load_model, make_ensemble, outline_at, segment, train
from cristae.training.codings import Answer
from cristae.training.codings.boxes import Boxes, box_targets
from cristae.training.inference.growing import grow
from cristae.training.networks import Network, build_network
from cristae.training.networks.mask_network import Views


class _Foreground(nn.Module):
    def forward(self, scene, views, known):
        return views.cut(scene.foreground)


class _SeesOnlyItsView(Network):
    def __init__(self):
        super().__init__()
        self.mask = _Foreground()
        self.register_buffer("anything", torch.zeros(1))


def hook_with_small_boxes():
    """A bent tube, and an answer whose every box is 16 pixels across."""
    tube = np.zeros((80, 96), bool)
    tube[10:18, 8:70], tube[10:60, 62:70] = True, True
    maps = np.zeros((6, 20, 24), np.float32)
    maps[1:5] = 8
    logits = np.where(tube, 6, -6).astype(np.float32)[None]
    return tube, Answer(logits, maps, np.zeros(tube.shape, np.uint8), [_SeesOnlyItsView()])


def test_box_targets_reach_the_sides_of_each_pixels_box():
    labels = np.zeros((9, 12), np.int32)
    labels[1:6, 2:9] = 7
    planes = box_targets(labels)
    assert planes[:, 3, 4].tolist() == [1, 1, 2.5, 2.5, 2.5, 4.5]
    assert planes[:, 1, 8].tolist() == pytest.approx([1, 1 / 3, 0.5, 6.5, 4.5, 0.5])
    assert not planes[:, labels == 0].any()


def test_a_view_samples_where_it_says():
    ramps = torch.stack(torch.meshgrid(torch.arange(20.0), torch.arange(30.0), indexing="ij"))[None] * 4 + 2
    cut = Views(torch.tensor([[[40.0, 50.0]]]), torch.tensor([[[0.5, 2.0]]])).cut(ramps, stride=4)
    assert cut[0, :, 0, 0].tolist() == pytest.approx([32, 18], abs=1e-3)
    assert cut[0, :, 32, 32].tolist() == pytest.approx([48, 82], abs=1e-3)


@pytest.mark.parametrize("zoom", [1, 3])
def test_the_view_follows_an_object_far_beyond_its_box(zoom):
    tube, answer = hook_with_small_boxes()
    (growth,) = grow(answer.grey, answer.logits, answer.maps, answer.networks, np.array([[14.0, 12.0]]))
    truth = tube.repeat(zoom, 0).repeat(zoom, 1)
    found = np.zeros_like(truth)
    box, logits = growth.drawn(truth.shape, np.array([zoom, zoom]))
    found[box] = logits > 0
    assert overlap_table(truth, found).foreground_iou > 0.95


def test_two_detections_of_one_object_give_one_label():
    tube, answer = hook_with_small_boxes()
    answer.maps[0, 3, 3], answer.maps[0, 12, 16] = 1, 0.9
    labels = Boxes(PRESETS["recursive-mask"]).decode(answer, tube.shape, 0)
    assert labels.max() == 1
    assert overlap_table(tube, labels).foreground_iou > 0.95


def test_the_papers_size_trains_every_weight():
    recipe, labels = PRESETS["recursive-mask"].paper, np.zeros((2, 32, 32), np.int32)
    labels[:, 8:20, 8:24] = 1
    network, planes = build_network(recipe), torch.from_numpy(Boxes(recipe).targets(labels, [True]))
    sum(network.loss_terms(torch.randn(2, 1, 32, 32), planes).values()).backward()
    assert [name for name, weight in network.named_parameters() if weight.grad is None] == []


@pytest.mark.slow
def test_a_trained_model_finds_objects_and_outlines_a_click(tmp_path, stacks, quick, dark_balls):
    options = {"preset": "recursive-mask", "batch_size": 2}
    train(stacks, tmp_path / "first", quick(iterations=60, **options))
    train(stacks, tmp_path / "second", quick(iterations=2, **options), start_from=tmp_path / "first")
    make_ensemble([tmp_path / "first", tmp_path / "second"], tmp_path / "both")
    image, truth = (stack[4] for stack in dark_balls(seed=9))
    y, x = np.argwhere(truth == truth.max()).mean(0) + 0.5
    for model in (load_model(tmp_path / "first"), load_model(tmp_path / "both")):
        assert evaluate(overlap_table(truth, segment(image, model).labels)).f1_50 == 1
        assert overlap_table(truth == truth.max(), outline_at(image, model, y=y, x=x)).foreground_iou > 0.7
    assert not outline_at(np.full_like(image, np.median(image)), model, y=y, x=x).any()
    with pytest.raises(InputError, match="outside the image"):
        outline_at(image, model, y=-1, x=x)


def test_other_presets_refuse_a_click(bright_model):
    with pytest.raises(InputError, match="Train a recursive-mask one"):
        outline_at(np.zeros((32, 32), np.uint8), bright_model(), y=1, x=1)
