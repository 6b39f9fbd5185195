import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.special import expit

from cristae.cli import main
from cristae.errors import InputError
from cristae.training import load_model, make_ensemble, read_card, score_model, study_label_shares, train
from cristae.training.label_study import share_of
from cristae.training.slices import Slice, find_slices


@pytest.fixture(scope="module")
def models(tmp_path_factory, stacks, quick):
    """Worst first."""
    folder = tmp_path_factory.mktemp("members")
    for seed, steps in enumerate((1, 25, 30)):
        settings = quick(preset="u2d-bc", seed=seed, iterations=steps, batch_size=1, learning_rate=0.02)
        train(stacks, folder / str(seed), settings)
    return [folder / str(seed) for seed in range(3)]


def run(*arguments):
    result = CliRunner().invoke(main, [*map(str, arguments), "--json"])
    assert result.exit_code == 0, result.output
    return json.loads(result.stdout)


def test_an_ensemble_averages_the_probabilities_of_the_best(tmp_path, models, stacks, quick, dark_balls):
    card = run("model", "ensemble", *models, "--top", 2, "--validation", stacks, "--out", tmp_path / "e")
    assert {one["weights_sha256"] for one in card["members"]} == {
        read_card(m).weights_sha256 for m in models[1:]
    }
    assert card["members"][0]["mean_iou"] >= card["members"][1]["mean_iou"]
    assert card["scores"]["overall"]["iou"] == score_model(load_model(tmp_path / "e"), stacks).overall.iou

    image = dark_balls(seed=3)[0][4:5]
    together, *apart = (
        expit(load_model(folder, mixed_precision=False).answers(image, 0)[0].logits)
        for folder in (tmp_path / "e", *models[1:])
    )
    assert np.allclose(together, np.mean(apart, 0), atol=1e-5)
    continued = train(stacks, tmp_path / "m", quick(iterations=1), start_from=tmp_path / "e")
    assert (continued.started_from, continued.members) == (card["weights_sha256"], [])


def test_models_that_cannot_answer_together_are_refused(tmp_path, models, model_folder):
    for members, top, cause in (
        (models[:1], None, "at least two"),
        (models, 4, "between 2 and 3"),
        (models, 2, "no score to be ranked by"),
        ([models[0], models[0]], None, "same weights"),
        ([models[0], model_folder], None, "differ in preset"),
    ):
        with pytest.raises(InputError, match=cause):
            make_ensemble(members, tmp_path / "e", top=top)
    with pytest.raises(InputError, match="one of the members"):
        make_ensemble(models, models[0])
    assert not list(tmp_path.iterdir())


def test_another_architecture_is_imitated_without_reading_withheld_labels(tmp_path, models, stacks, quick):
    class Hidden(Slice):
        def read(self):
            image, labels = super().read()
            return image, 1 - labels.clip(0, 1)

    slices = find_slices(stacks)
    settings = quick(preset="resunet3d", iterations=5, batch_size=1)
    cards = [
        train(slices[3:5], tmp_path / "m", settings, start_from=models[2], withheld=withheld)
        for withheld in (slices[5:], [Hidden(**vars(one)) for one in slices[5:]], [])
    ]
    assert cards[0].weights_sha256 == cards[1].weights_sha256 != cards[2].weights_sha256
    assert (cards[0].started_from, cards[0].steps) == (read_card(models[2]).weights_sha256, 5)
    assert cards[0].notes == ["The first 2 steps imitated a u2d-bc model, whose weights do not fit."]


def test_shares_are_nested_runs_that_begin_at_a_label(stacks):
    slices, filled = find_slices(stacks), [False] * 5 + [True] * 3
    assert [share_of(slices, filled, share, 0) for share in (0.01, 0.25, 0.5, 1)] == [
        (5,),
        (5, 6),
        (4, 5, 6, 7),
        tuple(range(8)),
    ]


def test_the_label_study_reports_each_share_and_resumes(tmp_path, models, stacks, quick):
    def stop_at_the_third_run(done, text):
        if text.startswith("Run 3 of 4"):
            raise KeyboardInterrupt

    out, options = tmp_path / "study.csv", ["--iterations", 2, "--batch-size", 1, "--device", "cpu"]
    work, settings = tmp_path / ".study.csv.training", quick(iterations=2, batch_size=1, pretrained=True)
    with pytest.raises(KeyboardInterrupt):
        study_label_shares(
            stacks, stacks, models[2], work, settings, shares=[0.25, 1], progress=stop_at_the_third_run
        )
    for result in work.glob("*.json"):
        result.write_text('{"overall": {"mean_iou": 0.123}}')
    shares = ["--share", 100, "--share", 25, "--share", 26]
    rows = run(
        "model",
        "label-study",
        stacks,
        "--validation",
        stacks,
        "--from",
        models[2],
        "--out",
        out,
        *shares,
        *options,
    )["rows"]
    assert rows[0] == {"share": 0.25, "slices": 2, "without_transfer": 0.123, "with_transfer": 0.123}
    assert [(row["share"], row["slices"]) for row in csv.DictReader(out.read_text().splitlines())] == [
        ("0.25", "2"),
        ("1.0", "8"),
    ]
    assert list(tmp_path.iterdir()) == [out]
