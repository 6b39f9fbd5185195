import copy

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from cristae.training.devices import choose_device
from cristae.training.inference import fusing
from cristae.training.inference.winograd import WinogradConvRelu
from cristae.training.store import read_model


@pytest.mark.parametrize("available", [True, False])
@torch.no_grad()
def test_the_tuned_network_computes_what_the_trained_one_does(model_folder, monkeypatch, available):
    if not available:
        monkeypatch.setattr(fusing, "_fusing_works", lambda: False)
    network = read_model(model_folder)[0].eval()
    tuned = fusing.prepare_for_inference(copy.deepcopy(network), choose_device("cpu", mixed_precision=False))
    for shape in ((1, 1, 48, 80), (3, 1, 16, 16)):
        images = torch.randn(shape)
        torch.testing.assert_close(tuned(images), network(images), atol=1e-4, rtol=1e-4)


@pytest.mark.skipif(not torch.backends.mkldnn.is_available(), reason="this torch has no oneDNN")
def test_this_torch_still_has_the_fused_calls():
    assert fusing._fusing_works()


@given(count=st.integers(1, 3), height=st.integers(1, 30), width=st.integers(1, 30), rate=st.integers(1, 6))
def test_winograd_is_the_plain_convolution(count, height, width, rate):
    torch.manual_seed(0)
    conv = torch.nn.Conv2d(5, 3, 3, padding=rate, dilation=rate).requires_grad_(False)
    features = torch.randn(count, 5, height, width)
    found = WinogradConvRelu(conv, lambda row: row)(features)
    torch.testing.assert_close(found, conv(features).relu(), atol=1e-4, rtol=0)
