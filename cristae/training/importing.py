"""Importing the published MitoNet, a TorchScript file. That format can run code, so no uploads."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import torch
from torch import Tensor

from cristae.errors import InputError
from cristae.files import sha256
from cristae.training.card import ModelCard
from cristae.training.destinations import require_model_destination
from cristae.training.networks.layers import resize
from cristae.training.networks.mitonet import MitoNet
from cristae.training.store import write_model

_HEADS = {"semantic_head": "semantic_head", "centre_head": "ins_center", "offset_head": "ins_xy"}
_NORM_PARTS = ("weight", "bias", "running_mean", "running_var")
# Small enough that PointRend refines every pixel, so that near ties cannot change which it picks.
_PROBE_SHAPE = (1, 1, 64, 112)
_TOLERANCE = 1e-3


def import_mitonet(path: Path | str, out: Path | str, *, pixel_size_nm: float | None = None) -> ModelCard:
    """Turn `MitoNet_v1.pth`, or a fine-tuned copy of it, into a model folder.

    Both networks are run on a test image, and the import is refused unless their outputs agree.
    """
    path, out = Path(path), Path(out)
    require_model_destination(out)
    card = ModelCard(
        preset="mitonet",
        origin="imported",
        pixel_size_nm=pixel_size_nm,
        encoder_weights=path.name,
        provenance={"file": path.name, "sha256": sha256(path)},
    )
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning), path.open("rb") as file:
            original = torch.jit.load(file, map_location="cpu").eval()
    except (RuntimeError, ValueError) as error:
        raise InputError(f"{path} is not a TorchScript file, or is damaged or incomplete.") from error
    network = MitoNet().eval()
    try:
        network.load_state_dict(network.state_dict() | dict(_translated(original.state_dict(), network)))
    except (KeyError, RuntimeError) as error:
        raise InputError(
            f"{path} does not have the layers of MitoNet_v1. Mini and quantized models cannot be imported."
        ) from error
    if not _agree(original, network):
        raise InputError(f"{path} has the layers of MitoNet_v1 but computes something else with them.")
    return write_model(out, network, card)


def _translated(theirs: Mapping[str, Tensor], network: MitoNet) -> Iterator[tuple[str, Tensor]]:
    def find(layer: str, part: str) -> Tensor | None:
        # Fusing a layer with its ReLU for export wraps it in a sequence.
        return theirs.get(f"{layer}.{part}", theirs.get(f"{layer}.0.{part}"))

    def require(layer: str, part: str) -> Tensor:
        if (found := find(layer, part)) is None:
            raise KeyError(f"{layer}.{part}")
        return found

    for ours, (conv, norm) in _normalised_layers(network).items():
        yield f"{ours}.conv.weight", require(conv, "weight")
        if find(norm, "running_mean") is not None:
            yield from ((f"{ours}.norm.{part}", require(norm, part)) for part in _NORM_PARTS)
        else:
            # The norm was folded into the convolution. Ours then only adds the bias: variance + epsilon is 1.
            bias = require(conv, "bias")
            yield f"{ours}.norm.bias", bias
            yield f"{ours}.norm.running_var", torch.full_like(bias, 1 - 1e-5)
    for ours, layer in _plain_layers().items():
        for part, _ in network.get_submodule(ours).named_parameters():
            value = require(layer, part)
            yield f"{ours}.{part}", value[..., None] if value.ndim == 3 else value


def _normalised_layers(network: MitoNet) -> dict[str, tuple[str, str]]:
    names = {
        f"encoder.{ours}": (f"encoder.{conv}", f"encoder.{norm}")
        for ours, (conv, norm) in network.encoder.conventional_names().items()
    }
    parts = {f"aspp.branches.{n}": f"aspp.convs.{n}" for n in range(4)}
    parts |= {"aspp.project": "aspp.project", "skip": "project.0"}
    for decoder in ("semantic_decoder", "instance_decoder"):
        for ours, block in parts.items():
            names[f"{decoder}.{ours}"] = (f"{decoder}.{block}.0", f"{decoder}.{block}.1")
    for ours, block in _separable_layers().items():
        names[f"{ours}.pointwise"] = (f"{block}.0.sepconv.1", f"{block}.1")
    return names


def _separable_layers() -> dict[str, str]:
    fuses = {f"{kind}_decoder.fuse": f"{kind}_decoder.fuse.0" for kind in ("semantic", "instance")}
    return fuses | {f"{ours}.0": f"{head}.head.0" for ours, head in _HEADS.items()}


def _plain_layers() -> dict[str, str]:
    return {
        **{f"{ours}.depthwise": f"{block}.0.sepconv.0" for ours, block in _separable_layers().items()},
        **{f"{ours}.1": f"{head}.head.1" for ours, head in _HEADS.items()},
        **{
            f"{kind}_decoder.aspp.pooled": f"{kind}_decoder.aspp.convs.4.aspp_pooling.1"
            for kind in ("semantic", "instance")
        },
        **{f"point_rend.hidden.{n}": f"semantic_pr.point_head.fc_layers.{n}.0" for n in range(3)},
        "point_rend.output": "semantic_pr.point_head.predictor",
    }


@torch.no_grad()
def _agree(original: torch.nn.Module, network: MitoNet) -> bool:
    """Weights do not show strides, dilations or interpolation, but outputs do."""
    image = torch.randn(_PROBE_SHAPE, generator=torch.Generator().manual_seed(0))
    try:
        outputs = original(image)
        expected = [outputs[name] for name in ("sem_logits", "ctr_hmp", "offsets")]
    except (RuntimeError, KeyError, TypeError, IndexError):
        return False
    return all(
        (resize(ours, theirs.shape[2:], align_corners=True) - theirs).abs().max()
        <= _TOLERANCE * theirs.abs().max()
        for ours, theirs in zip(network(image), expected, strict=True)
    )
