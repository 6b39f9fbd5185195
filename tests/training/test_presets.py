"""The networks of the other papers, their codings, and training on label volumes."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.nn import functional

from cristae.errors import InputError
from cristae.instances import evaluate, overlap_table
from cristae.instances.classes import LabelClass
from cristae.progress import silent
from cristae.training import PRESETS, Model, ModelCard, TrainingSettings, load_model, pretrain, segment, train
from cristae.training.codings import Answer, Coding
from cristae.training.codings.contours import Contours, contours_of
from cristae.training.codings.weighted import Weighted
from cristae.training.devices import choose_device
from cristae.training.fitting.examples import Examples
from cristae.training.fitting.supervised import LabelledLesson
from cristae.training.networks import Network, build_network, losses
from cristae.training.networks.base import DEVIATION, MEAN
from cristae.training.networks.hybrid import Hybrid
from cristae.training.networks.unet import as_slices, with_neighbours
from cristae.training.recipes import choose_helper_classes, preset_for
from cristae.training.slices import find_slices

OTHER_PAPERS = ["u2d-bc", "u3d-bc", "hybrid-2d3d", "resunet3d", "resnet-unet"]


@pytest.mark.parametrize("preset", OTHER_PAPERS)
def test_each_preset_learns_to_find_dark_balls(tmp_path, stacks, quick, dark_balls, preset):
    card = train(
        stacks, tmp_path / "m", quick(preset=preset, iterations=40, batch_size=1, learning_rate=0.02)
    )
    image, truth = dark_balls(seed=9)
    model = load_model(tmp_path / "m")
    assert (card.size, card.sources) == ("small", {"simulated": 8})
    assert overlap_table(truth, segment(image, model).labels).foreground_iou > 0.6
    assert overlap_table(truth[4], segment(image[4], model).labels).foreground_iou > 0.6


@pytest.mark.parametrize("preset", OTHER_PAPERS)
def test_the_papers_size_answers_for_every_pixel_with_every_weight(preset):
    recipe = PRESETS[preset].paper
    depth = min(recipe.depth, 2)
    network = build_network(recipe, classes=2)
    logits, *maps = network(torch.randn(1, depth, 16, 32))
    assert (logits.shape, len(maps)) == ((depth, 2, 16, 32), recipe.coding == "contours")
    sum(output.sum() for output in (logits, *maps)).backward()
    assert [name for name, weight in network.named_parameters() if weight.grad is None] == []


def test_neighbouring_channels_give_a_3d_convolution():
    blocks, weight = torch.randn(2, 4, 5, 6, 7), torch.randn(3, 4, 3, 3, 3)
    expected = functional.conv3d(
        functional.pad(blocks, (0, 0, 0, 0, 1, 1), "replicate"), weight, padding=(0, 1, 1)
    )
    slices = with_neighbours(blocks.transpose(1, 2).flatten(0, 1), 5)
    found = functional.conv2d(slices, weight.transpose(1, 2).flatten(1, 2), padding=1)
    assert torch.allclose(found, expected.transpose(1, 2).flatten(0, 1), atol=1e-4)


class _SliceBefore(Network):
    def forward(self, images):
        return (with_neighbours(as_slices(images), images.shape[1])[:, :1] * DEVIATION + MEAN - 0.5,)


@given(depth=st.integers(2, 40))
def test_a_3d_network_sees_each_slices_true_neighbour(depth):
    bright = np.random.default_rng(depth).random((depth, 1, 1)) < 0.5
    image = np.broadcast_to(bright * np.uint8(255), (depth, 8, 8))
    device = choose_device("cpu", mixed_precision=False)
    model = Model(_SliceBefore(), ModelCard(preset="hybrid-2d3d", classes=(LabelClass("a", "area"),)), device)
    assert np.array_equal(segment(image, model).labels, np.concatenate([image[:1], image[:-1]]) > 0)
    assert np.array_equal(segment(image, model, mode="2d").labels, image > 0)


def test_a_block_is_cut_at_one_place_from_consecutive_slices_of_one_stack(tmp_path, write_cem, balls):
    disc = balls((80, 80), [(40, 40)], 20)
    stacks = [np.stack([disc * (first + z) for z in range(5)]).astype(np.uint16) for first in (1, 11)]
    examples = Examples(
        find_slices(write_cem(tmp_path, [(one.astype(np.uint8), one) for one in stacks])), silent
    )
    lesson = LabelledLesson(PRESETS["u3d-bc"], examples, np.full(10, 0.1), {"simulated": 1.0}, 1)
    steps = set()
    for seed in range(30):
        labels = lesson._block(seed % 10, np.random.default_rng(seed))[1].astype(int)
        assert np.array_equal(labels.min(0) > 0, labels.max(0) > 0)
        steps.add(tuple(np.diff(labels.max((1, 2)))))
    assert steps == {(1, 1), (-1, -1), (0, 0)}


@pytest.mark.parametrize("preset", ["u2d-bc", "u3d-bc"])
def test_the_watershed_parts_touching_objects(balls, preset):
    truth = balls((20, 40, 60), [(10, 14, 14), (10, 20, 28), (10, 26, 50)], 9)
    coding = Contours(PRESETS[preset])
    answers = [Answer(*np.split(planes * 10 - 5, 2), planes[0]) for planes in coding.targets(truth, [True])]
    found = coding.decode_stack(answers, truth.shape[1:], 0)
    assert np.array_equal(found > 0, truth > 0)
    assert evaluate(overlap_table(truth, found)).f1_75 == 1


def test_objects_that_meet_along_z_have_a_contour_unless_slices_were_numbered_apart():
    column = np.ones((6, 3, 3), np.int32)
    assert contours_of(column * np.repeat([1, 2], 3)[:, None, None])[:, 1, 1].tolist() == [0, 0, 1, 1, 0, 0]
    assert not contours_of(column * np.arange(1, 7)[:, None, None]).any()


def test_weights_favour_rare_classes_and_edges():
    labels = np.repeat([0, 1], 60)[None, None].repeat(4, 1)
    weights = Weighted(PRESETS["hybrid-2d3d"].paper, class_pixels=[900, 100]).targets(labels, [True])[
        0, -1, 0
    ]
    assert weights[[0, -1]] == pytest.approx([0.01 + 1 / 9, 1.01])
    # Half a pixel from a straight edge, a Gaussian of σ = 6 has 46.7% of its mass on the other side.
    assert weights[[59, 60]] - weights[[0, -1]] == pytest.approx(0.882 * 0.467, abs=0.002)
    assert weights[55] == weights[0]


def test_the_hybrid_weighs_its_2d_answer_by_a_third():
    network = Hybrid(widths=(4, 4))
    for head in (network.head_2d, network.head_3d):
        torch.nn.init.zeros_(head.logits.weight)
    terms = network.loss_terms(
        torch.randn(1, 2, 16, 16), torch.tensor([1.0, 3.0]).view(1, 2, 1, 1).expand(2, 2, 16, 16)
    )
    error = np.log1p(np.exp(2))
    assert {name: term.item() for name, term in terms.items()} == pytest.approx(
        {"3d": 3 * error, "2d": 0.99 * error}
    )


def test_cross_entropy_is_torchs_and_forgives_a_class_that_nobody_labelled():
    logits, truth = torch.randn(2, 3, 4, 5), torch.randint(4, (2, 4, 5))
    planes = functional.one_hot(truth, 4).movedim(3, 1)[:, 1:].float()
    expected = functional.cross_entropy(functional.pad(logits, (0, 0, 0, 0, 1, 0)), truth, reduction="none")
    assert torch.allclose(losses.cross_entropies(logits, planes)[:, 0], expected, atol=1e-5)
    sure_of_second = torch.tensor([0.0, 20.0]).view(1, 2, 1, 1)
    for second, error in ((0.0, 20), (losses.UNLABELLED, 0)):
        found = losses.cross_entropies(sure_of_second, torch.tensor([0.0, second]).view(1, 2, 1, 1))
        assert found.item() == pytest.approx(error, abs=1e-4)


def test_dice_weighs_a_class_by_the_images_that_label_it():
    planes = torch.tensor([[1.0, 0], [1, losses.UNLABELLED]]).view(2, 2, 1, 1).expand(2, 2, 50, 50)
    sure_of_neither = torch.full(planes.shape, -30.0)
    assert losses.class_dice_loss(sure_of_neither, planes).item() == pytest.approx(2 / 3, abs=0.001)


def test_membrane_beside_the_nucleus_is_learnt_as_er_and_relabelled():
    classes = tuple(LabelClass(name, "area") for name in ("ER", "Nuclear membrane", "Nucleus"))
    preset = PRESETS["resnet-unet"]
    coding = Coding(preset, classes, choose_helper_classes(TrainingSettings(), preset, classes))
    labels = np.array([[[1, 1, 0, 10_000_001, 10_000_001, 20_000_001, 0, 1]]])
    (planes,) = coding.targets(labels, [True] * 3)
    assert planes[:2, 0].tolist() == [[1, 1, 0, 1, 1, 0, 0, 1], [0] * 8]
    assert np.array_equal(coding.decode(Answer(planes * 10 - 5, planes[:0], planes[0]), (1, 8), 0), labels[0])
    with pytest.raises(InputError, match="no class called 'Golgi'"):
        choose_helper_classes(TrainingSettings(helper_classes=["Golgi", "ER", "Nucleus"]), preset, classes)


def test_the_size_follows_the_device_then_the_starting_model():
    def chosen(device, start=None, **settings):
        preset = preset_for(TrainingSettings(**settings), start, device, "It")
        return preset.name, preset.size

    assert [chosen(device, preset="u2d-bc")[1] for device in ("cpu", "mps", "cuda")] == [
        "small",
        "small",
        "paper",
    ]
    assert [chosen("cuda")[0], chosen("cuda", size="small")[0], chosen("cuda", preset="compact")[0]] == [
        "mitonet",
        "compact",
        "compact",
    ]
    assert chosen("cpu", preset="mitonet", size="small") == ("compact", "small")
    start = ModelCard(preset="u2d-bc", size="small")
    assert chosen("cuda", start) == ("u2d-bc", "small")
    assert chosen("cuda", start, preset="resunet3d") == ("resunet3d", "paper")
    with pytest.raises(InputError, match="has the small size"):
        chosen("cpu", start, size="paper")
    with pytest.raises(InputError, match="cannot be continued as resunet3d"):
        chosen("cpu", replace(start, origin="swav"), preset="resunet3d")


def test_refusals_name_what_a_preset_lacks(tmp_path, data, quick):
    with pytest.raises(InputError, match="holds only 2D images"):
        train(data, tmp_path / "m", quick(preset="u3d-bc"))
    with pytest.raises(InputError, match="no ResNet encoder"):
        pretrain(data, tmp_path / "m", quick(preset="u2d-bc"))
    with pytest.raises(InputError, match="no size called 'huge'"):
        quick(size="huge")
