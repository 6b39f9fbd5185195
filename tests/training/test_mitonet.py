"""The `mitonet` preset against empanada-napari's own network, with random weights."""

import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

from cristae.training import load_model, read_card, train
from cristae.training.fitting.starting import recentre_norms
from cristae.training.networks import Targets, losses
from cristae.training.networks.base import normalise
from cristae.training.store import read_model

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::DeprecationWarning")]


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    """Save the peer's network as the peer does: fused, then scripted."""
    empanada = pytest.importorskip("empanada")
    from empanada.models.quantization import QuantizablePanopticDeepLabPR

    def save(*, fused=True, **changes):
        recipe = Path(empanada.__file__).parents[1] / "empanada_napari/training/pdl_model.yaml"
        torch.manual_seed(0)
        peer = QuantizablePanopticDeepLabPR(
            **yaml.safe_load(recipe.read_text()) | {"num_classes": 1, "quantize": False} | changes
        )
        # Fresh heads answer almost 0 to everything and fresh norms do nothing, which any import would match.
        for name, module in peer.named_modules():
            if isinstance(module, torch.nn.BatchNorm2d):
                torch.nn.init.uniform_(module.weight, *((0.1, 0.3) if name.endswith("bn3") else (0.7, 1.3)))
                torch.nn.init.normal_(module.bias, std=0.1)
                torch.nn.init.normal_(module.running_mean, std=0.1)
                torch.nn.init.uniform_(module.running_var, 0.7, 1.3)
            elif isinstance(module, torch.nn.Conv1d | torch.nn.Conv2d):
                torch.nn.init.kaiming_normal_(module.weight, a=0.5)
                if module.bias is not None:
                    torch.nn.init.normal_(module.bias, std=0.1)
        peer.eval()
        path = tmp_path_factory.mktemp("peer") / "MitoNet.pth"
        with warnings.catch_warnings(action="ignore"):
            if fused:
                peer.fuse_model()
            torch.jit.save(torch.jit.script(peer), path)
        return peer, path

    return save


@pytest.mark.parametrize("fused", [True, False])
def test_an_imported_network_gives_the_peers_outputs(tmp_path, cristae, export, fused):
    peer, path = export(fused=fused)
    result = cristae("model", "import", path, "--out", tmp_path / "m", "--json")
    assert json.loads(result.stdout)["origin"] == "imported"
    # Larger than PointRend's 8,192 points in both of its steps, so that their choice is tested too.
    grey = np.random.default_rng(0).normal(147, 30, (1, 176, 208)).astype(np.uint8)
    (ours,) = load_model(tmp_path / "m", device="cpu", mixed_precision=False).fields(grey, -np.inf)
    with torch.no_grad():
        theirs = peer(normalise(torch.from_numpy(grey)).contiguous(), 2, False)
    for found, name in zip(ours, ("sem_logits", "ctr_hmp", "offsets"), strict=True):
        expected = theirs[name].squeeze().numpy()
        assert expected.std() > 0.01
        np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4)


def test_an_imported_network_can_be_fine_tuned(tmp_path, cristae, export, data, quick):
    cristae("model", "import", export()[1], "--out", tmp_path / "m")
    network, _ = read_model(tmp_path / "m")
    images = torch.randn(2, 1, 64, 64)
    with torch.no_grad():
        before = network.eval().encoder(images)[-1]
        recentre_norms(network, images)
        assert (network.train().encoder(images)[-1] - before).abs().max() < 1e-3 * before.max()

    steps = []
    settings = quick(iterations=1, batch_size=1)
    card = train(data, tmp_path / "tuned", settings, start_from=tmp_path / "m", on_step=steps.append)
    assert (card.preset, card.started_from) == ("mitonet", read_card(tmp_path / "m").weights_sha256)
    assert set(steps[0].losses) == {"semantic", "centre", "offset", "point_rend"}


def test_other_files_are_refused(tmp_path, cristae, export):
    (tmp_path / "text.pth").write_text("<html>Not found</html>")
    torch.jit.save(torch.jit.script(torch.nn.Linear(1, 1)), tmp_path / "other.pth")
    for path, message in (
        (tmp_path / "absent.pth", "No such file"),
        (tmp_path / "text.pth", "not a TorchScript file"),
        (tmp_path / "other.pth", "does not have the layers"),
        (export(atrous_rates=[1, 2, 3])[1], "computes something else"),
    ):
        result = cristae("model", "import", path, "--out", tmp_path / "m")
        assert result.exit_code == 1
        assert message in result.stderr
        assert path.name in result.stderr
    assert not (tmp_path / "m").exists()


def test_the_losses_are_the_peers():
    peer = pytest.importorskip("empanada.losses")
    torch.manual_seed(0)
    logits, centres, heat = torch.randn(3, 2, 1, 20, 30)
    offsets, true_offsets = torch.randn(2, 2, 2, 20, 30)
    targets = Targets((torch.rand(2, 1, 20, 30) < 0.3).float(), heat, true_offsets)
    expected, _ = peer.PanopticLoss()(
        {"sem_logits": logits, "ctr_hmp": centres, "offsets": offsets},
        {"sem": targets.foreground[:, 0], "ctr_hmp": heat, "offsets": true_offsets},
    )
    ours = (
        losses.bootstrapped_cross_entropy(logits, targets.foreground)
        + losses.CENTRE_WEIGHT * losses.centre_error(centres, targets)
        + losses.OFFSET_WEIGHT * losses.offset_error(offsets, targets)
    )
    assert ours.item() == pytest.approx(expected.item(), abs=1e-3)
