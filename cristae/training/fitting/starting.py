"""The network that a run starts from, and the folder in which it keeps its unfinished work."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn

from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.progress import Progress
from cristae.training.card import ModelCard, read_card
from cristae.training.devices import Device
from cristae.training.networks import Network, build_network
from cristae.training.networks.pretrained import load_imagenet
from cristae.training.presets import Preset
from cristae.training.recipes import preset_for
from cristae.training.settings import TrainingSettings
from cristae.training.store import read_model

NO_IMAGENET = "ImageNet weights could not be fetched, so the encoder started from scratch."


@dataclass(frozen=True)
class Start:
    network: Network
    parent: ModelCard | None
    encoder_weights: str | None
    notes: list[str]

    @property
    def parent_sha256(self) -> str | None:
        return self.parent.weights_sha256 if self.parent else None


def choose_preset(settings: TrainingSettings, start_from: Path | None, device: Device) -> Preset:
    return preset_for(
        settings, None if start_from is None else read_card(start_from), device.where.type, start_from
    )


def start_network(
    preset: Preset,
    settings: TrainingSettings,
    start_from: Path | None,
    progress: Progress,
    classes: Classes = DEFAULT_CLASSES,
) -> Start:
    torch.manual_seed(settings.seed)
    if start_from is not None:
        trained, parent = read_model(start_from)
        # An ensemble is continued from its best member.
        network = trained.networks()[0]
        if parent.classes != classes:
            network = _for_other_classes(network, build_network(preset, len(classes)))
        return Start(network, parent, parent.encoder_weights, [])
    network = build_network(preset, len(classes))
    if not (settings.pretrained and preset.encoder):
        return Start(network, None, None, [])
    weights = load_imagenet(network.encoder, preset.encoder, progress)
    if weights is None:
        progress(1.0, NO_IMAGENET)
        return Start(network, None, None, [NO_IMAGENET])
    return Start(network, None, weights, [])


def _for_other_classes(trained: Network, fresh: Network) -> Network:
    """`fresh`, with the trained weights of every layer whose shape does not depend on the classes."""
    theirs = trained.state_dict()
    fresh.load_state_dict(
        {
            name: theirs[name] if theirs[name].shape == own.shape else own
            for name, own in fresh.state_dict().items()
        }
    )
    return fresh


@torch.no_grad()
def recentre_norms(network: Network, images: Tensor) -> None:
    """Give each batch norm the statistics of `images` without changing what the network computes.

    An exported network has its norms folded into the convolutions. Training would normalise those outputs
    afresh and so undo all that was learnt.
    """

    def recentre(norm: nn.BatchNorm2d, inputs: tuple[Tensor]) -> None:
        variance, mean = torch.var_mean(inputs[0], (0, 2, 3), correction=0)
        old_mean, old_variance = norm.get_buffer("running_mean"), norm.get_buffer("running_var")
        gain = norm.weight / (old_variance + norm.eps).sqrt()
        norm.bias.add_(gain * (mean - old_mean))
        norm.weight.copy_(gain * (variance + norm.eps).sqrt())
        old_mean.copy_(mean)
        old_variance.copy_(variance)

    norms = [module for module in network.modules() if isinstance(module, nn.BatchNorm2d)]
    hooks = [norm.register_forward_pre_hook(recentre) for norm in norms]
    network.eval()(images)
    for hook in hooks:
        hook.remove()


@contextmanager
def work_folder(out: Path) -> Iterator[Path]:
    """A hidden folder beside `out`. It outlives a failed or cancelled run, so that the next one resumes."""
    out = out.absolute()
    folder = out.with_name(f".{out.name}.training")
    yield folder
    shutil.rmtree(folder, ignore_errors=True)
