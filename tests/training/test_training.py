import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import torch

from cristae.errors import CristaeError, InputError
from cristae.instances import evaluate, overlap_table
from cristae.training import TrainingSettings, load_model, read_card, segment, train
from cristae.training.fitting.examples import choose_scaling, source_probabilities
from cristae.training.fitting.loop import one_cycle
from cristae.training.presets import PRESETS


class CancelledError(Exception):
    pass


def touching_pairs(random, size=96):
    """Pairs of dark discs that overlap a little, with no line between them."""
    labels, grid = np.zeros((size, size), np.int32), np.moveaxis(np.indices((size, size)), 0, -1)
    for number, middle in enumerate([(24, 24), (24, 72), (72, 24), (72, 72)]):
        if random.random() < 0.75:
            angle = random.uniform(0, np.pi)
            reach = 9.5 * np.array([np.cos(angle), np.sin(angle)])
            for side, centre in enumerate([middle + reach, middle - reach], 1):
                labels[np.linalg.norm(grid - centre, axis=-1) <= 11] = 2 * number + side
    return (np.where(labels, 70, 170) + random.normal(0, 12, labels.shape)).astype(np.uint8), labels


@pytest.mark.slow
def test_a_trained_model_parts_objects_that_touch(tmp_path, write_cem, quick):
    random = np.random.default_rng(0)
    data = write_cem(tmp_path / "data", [touching_pairs(random) for _ in range(12)])
    held_out = write_cem(tmp_path / "held-out", [touching_pairs(random) for _ in range(6)])
    card = train(data, tmp_path / "model", quick(iterations=220, batch_size=3), validation=held_out)
    assert card.scores["overall"]["iou"] > 0.85
    assert card.scores["sources"]["simulated"]["f1_50"] > 0.9

    image, truth = touching_pairs(random)
    found = segment(image, load_model(tmp_path / "model")).labels
    assert evaluate(overlap_table(truth, found)).f1_50 > 0.9


def test_the_card_traces_the_model(tmp_path, data, quick):
    steps = []
    card = train(
        data,
        tmp_path / "m",
        quick(seed=5),
        provenance={"release": "v3"},
        pixel_size_nm=4.6,
        on_step=steps.append,
    )
    assert read_card(tmp_path / "m") == card
    assert (card.provenance, card.settings["seed"], card.pixel_size_nm) == ({"release": "v3"}, 5, 4.6)
    assert (card.steps, card.sources, card.pretrained) == (3, {"simulated": 3}, False)
    assert [(step.step, set(step.losses)) for step in steps] == [
        (n, {"semantic", "centre", "offset"}) for n in (1, 2, 3)
    ]
    assert (steps[-1].fraction, steps[-1].seconds_left) == (1, 0)
    assert [path.name for path in tmp_path.iterdir()] == ["m"]


def test_what_the_web_process_needs_loads_no_torch(model_folder):
    names = (
        "PRESETS, BlockJob, SegmentationSettings, Step, TrainingSettings, join_blocks, least_sure, read_card"
    )
    program = f"import sys; from cristae.training import {names}; read_card(sys.argv[1]); "
    program += "sys.exit('torch' in sys.modules)"
    subprocess.run([sys.executable, "-c", program, model_folder], check=True)


def test_a_cancelled_run_resumes_to_the_same_weights(tmp_path, data, quick):
    def cancel(fraction, message):
        if message.startswith("Step 2,"):
            raise CancelledError

    with pytest.raises(CancelledError):
        train(data, tmp_path / "broken", quick(iterations=4), progress=cancel)
    assert not (tmp_path / "broken").exists()
    steps = []
    resumed = train(data, tmp_path / "broken", quick(iterations=4), on_step=steps.append)
    assert [step.step for step in steps] == [3, 4]
    assert resumed.weights_sha256 == train(data, tmp_path / "whole", quick(iterations=4)).weights_sha256

    with pytest.raises(CancelledError):
        train(data, tmp_path / "broken", quick(iterations=4), progress=cancel)
    reseeded = train(data, tmp_path / "broken", quick(iterations=4, seed=1), on_step=steps.append)
    assert [step.step for step in steps[2:]] == [1, 2, 3, 4]
    assert reseeded.weights_sha256 != resumed.weights_sha256


def test_the_clock_can_end_a_run(tmp_path, data, quick):
    steps = []
    train(data, tmp_path / "m", quick(iterations=None, minutes=0.004), on_step=steps.append)
    assert [step.seconds >= 0.24 for step in steps] == [False] * (len(steps) - 1) + [True]


def test_fine_tuning_keeps_the_parents_weights_and_pixel_size(tmp_path, data, quick, model_folder):
    parent = read_card(model_folder)
    card = train(data, tmp_path / "m", quick(iterations=1), start_from=model_folder, pixel_size_nm=4)
    assert card.started_from == parent.weights_sha256
    assert card.working_pixel_size_nm == pytest.approx(parent.working_pixel_size_nm)
    with pytest.raises(InputError, match="is a compact model"):
        train(data, tmp_path / "m", quick(preset="mitonet"), start_from=model_folder)


def test_images_of_any_size_with_empty_or_binary_masks(tmp_path, write_cem, quick, balls):
    disc = balls((40, 300), [(20, 20)], 12).astype(np.uint8) * 255
    pairs = [
        (np.full((1, 7), 9, np.uint8), np.zeros((1, 7), np.uint8)),
        (disc.astype(np.float32) - 1e4, disc),
    ]
    data = write_cem(tmp_path / "data", pairs)
    (data / "simulated" / "images" / "Thumbs.db").write_bytes(b"junk")
    assert train(data, tmp_path / "m", quick()).sources == {"simulated": 2}


@pytest.mark.parametrize("role", ["data", "validation"])
@pytest.mark.parametrize("fault", ["missing", "truncated"])
def test_a_bad_mask_is_named_before_the_first_step(tmp_path, data, quick, role, fault):
    mask = shutil.copytree(data, tmp_path / "bad") / "simulated" / "masks" / "1.tiff"
    mask.unlink() if fault == "missing" else mask.write_bytes(mask.read_bytes()[:2000])
    folders = {"data": data, "validation": data, role: tmp_path / "bad"}
    with pytest.raises(InputError, match=r"1\.tiff"):
        train(out=tmp_path / "m", settings=quick(), on_step=pytest.fail, **folders)
    assert [path.name for path in tmp_path.iterdir()] == ["bad"]


def test_refusals_before_any_work(tmp_path, data, write_cem, quick):
    blank = write_cem(tmp_path / "blank", [(np.ones((8, 8), np.uint8), np.zeros((8, 8), np.uint8))])
    with pytest.raises(InputError, match="nothing to learn"):
        train(blank, tmp_path / "m", quick())
    with pytest.raises(InputError, match="already holds other files"):
        train(data, blank, quick(), on_step=pytest.fail)
    with pytest.raises(InputError, match="cannot be written"):
        train(data, blank / "simulated/images/0.tiff/m", quick(), on_step=pytest.fail)
    for device in ("cuda:99", "abacus"):
        with pytest.raises(InputError, match=device):
            train(data, tmp_path / "m", quick(device=device))


@pytest.mark.parametrize(
    "bad",
    [
        {"minutes": 0},
        {"minutes": float("nan")},
        {"iterations": -1},
        {"gamma": 2},
        {"preset": "x"},
        {"seed": -1},
        {"scale": 1e-9},
    ],
)
def test_settings_are_checked(bad):
    with pytest.raises(InputError):
        TrainingSettings(**bad)


def test_a_diverged_run_writes_no_model(tmp_path, data, quick):
    with pytest.raises(CristaeError, match="diverged"):
        train(data, tmp_path / "m", quick(iterations=20, learning_rate=1e30))
    assert not (tmp_path / "m").exists()


def test_without_the_hub_training_starts_from_scratch_and_says_so(tmp_path, data, quick, monkeypatch):
    import huggingface_hub

    monkeypatch.setattr(huggingface_hub, "try_to_load_from_cache", lambda *arguments: None)
    monkeypatch.setattr(huggingface_hub, "hf_hub_url", lambda *arguments: "http://127.0.0.1:9/model")
    messages = []
    card = train(data, tmp_path / "m", quick(pretrained=True), progress=lambda _, text: messages.append(text))
    assert not card.pretrained
    assert "from scratch" in card.notes[0]
    assert card.notes[0] in messages


def test_a_teacher_labels_the_unlabelled_images(tmp_path, data, quick, model_folder):
    card = train(data, tmp_path / "m", quick(), teacher=model_folder, unlabelled=data)
    assert card.sources == {"simulated": 3, "simulated (teacher's labels)": 3}
    assert card.teacher == read_card(model_folder).weights_sha256
    with pytest.raises(InputError, match="go together"):
        train(data, tmp_path / "m", quick(), teacher=model_folder)


@pytest.mark.slow
def test_two_processes_average_their_gradients(tmp_path, data, quick, model_folder):
    card = train(data, tmp_path / "m", quick(processes=2), pixel_size_nm=8)
    assert (card.steps, card.settings["processes"]) == (3, 2)
    # The first process draws the very batches of the lone run, so any difference is the second's doing.
    assert card.weights_sha256 != read_card(model_folder).weights_sha256
    assert (
        train(data, tmp_path / "m", quick(), pixel_size_nm=8).weights_sha256
        == read_card(model_folder).weights_sha256
    )
    assert not torch.distributed.is_initialized()


def test_the_schedule_is_torchs_one_cycle():
    optimiser = torch.optim.AdamW([torch.zeros(1, requires_grad=True)])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1.0, total_steps=1000, pct_start=0.3)
    for step in range(999):
        group = optimiser.param_groups[0]
        assert one_cycle(step / 999, 0.3) == pytest.approx((group["lr"], group["betas"][0]), abs=0.005)
        optimiser.step()
        schedule.step()


@pytest.mark.parametrize(("gamma", "share"), [(0, 0.1), (0.5, 0.25), (1, 0.5)])
def test_gamma_balances_the_sources(gamma, share):
    assert source_probabilities(["small"] + ["large"] * 9, gamma)[0] == pytest.approx(share)


def test_sources_are_brought_to_one_pixel_size():
    preset = PRESETS["compact"]
    area = np.pi * preset.object_diameter**2
    scaling = choose_scaling(
        {"fine": [area], "coarse": [area / 4]}, {"fine": 5, "coarse": 10}, preset, None, None
    )
    assert scaling.source_scales == pytest.approx({"fine": 2, "coarse": 1}, rel=0.05)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "newer Cristae"),
        ({"preset": "unheard-of"}, "no preset"),
        ({"preset": "mitonet", "size": "paper"}, "weights of a mitonet"),
        ({"scale": None}, "damaged"),
        ({"weights_sha256": "0"}, "checksum"),
    ],
)
def test_a_damaged_model_is_refused(tmp_path, model_folder, change, message):
    path = shutil.copytree(model_folder, tmp_path / "m") / "card.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=message):
        load_model(tmp_path / "m")
