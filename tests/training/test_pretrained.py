import pytest
import torch
from safetensors.torch import load_file, save_file

from cristae.progress import silent
from cristae.training.networks import build_network, pretrained
from cristae.training.networks.resnet import ResNet
from cristae.training.presets import preset_named


def half_silent_encoder():
    """Random weights, with half of each layer's channels giving zero."""
    torch.manual_seed(0)
    encoder = ResNet((2, 1, 1), bottleneck=False).eval().requires_grad_(False)
    summed = {width: torch.randperm(width)[::2] for width in encoder.channels}
    for name in encoder.conventional_names():
        norm = encoder.get_submodule(name).norm
        silenced = (
            torch.randperm(len(norm.weight))[::2] if name.endswith("path.0") else summed[len(norm.weight)]
        )
        for values in (norm.weight, norm.bias, norm.running_mean, norm.running_var):
            values.uniform_(0.5, 1)
        norm.weight[silenced] = norm.bias[silenced] = 0
    return encoder


def test_a_narrow_encoder_keeps_the_channels_that_matter(tmp_path, monkeypatch):
    wide, published = half_silent_encoder(), {}
    for ours, theirs in wide.conventional_names().items():
        for layer, name in zip(wide.get_submodule(ours).children(), theirs, strict=True):
            published |= layer.state_dict(prefix=f"{name}.")
    save_file(published, tmp_path / "weights")
    monkeypatch.setattr(pretrained, "_fetch", lambda *_: tmp_path / "weights")
    narrow = ResNet((2, 1, 1), bottleneck=False, stem_width=32).eval()
    pretrained.load_imagenet(narrow, "resnet18", silent)

    image = torch.randn(1, 1, 32, 32)
    for kept, whole in zip(narrow(image), wide(image), strict=True):
        assert whole.max() > 0
        torch.testing.assert_close(kept.square().sum(1), whole.square().sum(1), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize(("size", "filters"), [("small", 32), ("medium", 64)])
def test_compact_starts_from_the_published_filters(size, filters, unavailable):
    encoder = build_network(preset_named("compact", size)).encoder
    if not (repository := pretrained.load_imagenet(encoder, "resnet18", silent)):
        unavailable("needs timm/resnet18.a1_in1k from the Hugging Face hub")
    published = load_file(pretrained._fetch(repository, silent))["conv1.weight"].sum(1)
    ours = {one.detach().numpy().tobytes() for one in encoder.stem.conv.weight}
    assert len(encoder.stem.conv.weight) == filters
    assert ours <= {one.numpy().tobytes() for one in published}
