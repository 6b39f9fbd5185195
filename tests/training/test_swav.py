import json

import pytest
import torch

from cristae.errors import InputError
from cristae.training import load_model, train
from cristae.training.fitting.swav import balanced_assignments
from cristae.training.networks import build_network
from cristae.training.presets import PRESETS
from cristae.training.store import read_model


def test_codes_spread_over_prototypes_that_the_scores_neglect():
    scores = torch.rand(64, 4, generator=torch.Generator().manual_seed(0)) * 0.2 + torch.tensor(
        [0.8, 0, 0, 0]
    )
    codes = balanced_assignments(scores)
    assert torch.allclose(codes.sum(1), torch.ones(64))
    assert torch.allclose(codes.sum(0), torch.full((4,), 16.0), rtol=0.05)


def test_a_pretrained_encoder_starts_a_training_run(tmp_path, cristae, data, quick):
    options = ("--iterations", 2, "--batch-size", 3, "--no-pretrained", "--preset", "compact", "--json")
    card = json.loads(cristae("model", "pretrain", data, "--out", tmp_path / "swav", *options).stdout)
    assert (card["origin"], card["sources"], card["settings"]["gamma"]) == ("swav", {"simulated": 3}, 0.5)
    torch.manual_seed(0)
    fresh, pretrained = build_network(PRESETS["compact"]), read_model(tmp_path / "swav")[0]
    assert not torch.equal(fresh.encoder.stem.conv.weight, pretrained.encoder.stem.conv.weight)
    assert torch.equal(fresh.aspp.project.conv.weight, pretrained.aspp.project.conv.weight)

    with pytest.raises(InputError, match="only a pretrained encoder"):
        load_model(tmp_path / "swav")
    trained = train(data, tmp_path / "m", quick(iterations=1), start_from=tmp_path / "swav")
    assert (trained.encoder_weights, trained.started_from) == ("SwAV", card["weights_sha256"])
