"""What training and inference ask of a network."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from cristae.training.networks.resnet import ResNet

INPUT_MULTIPLE = 16
HEAD_STRIDE = 4
# Networks see (grey / 255 - MEAN) / DEVIATION. These are the values of the published MitoNet.
MEAN, DEVIATION = 0.57571, 0.12765


class Heads(NamedTuple):
    """Foreground logits at any resolution, and centre heat and (y, x) offsets at `HEAD_STRIDE`.

    Offsets point from a pixel to the centre of its object, in pixels of the input.
    """

    semantic: Tensor
    centres: Tensor
    offsets: Tensor


class Targets(NamedTuple):
    """The right answers, at the resolution of the input. Foreground may be a teacher's probability."""

    foreground: Tensor
    centres: Tensor
    offsets: Tensor


class Network(nn.Module):
    """Takes blocks (n, z, y, x), with one slice each in 2D, and answers (n × z, channel, y, x)."""

    encoder: ResNet
    """Only if the preset names one."""
    private_maps = 0
    """How many of its last outputs only it can read. An ensemble keeps every member's."""

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        """Each class's log odds against the background, at any resolution, then the maps of its coding."""
        raise NotImplementedError

    def predict(self, images: Tensor, min_logit: float) -> tuple[Tensor, ...]:
        """Like `forward`, but free to leave out the instance heads where no logit reaches `min_logit`."""
        return self(images)

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        """Named terms, already weighted, whose sum is minimised. `planes` are the targets of its coding."""
        targets = Targets(*planes[:, :4].split([1, 1, 2], 1))
        return (
            self.losses(images, targets, planes[:, 4:])
            if planes.shape[1] > 4
            else self.losses(images, targets)
        )

    def losses(self, images: Tensor, targets: Targets, classes: Tensor | None = None) -> dict[str, Tensor]:
        """The terms for the `centres` coding. Without `classes`, the foreground is the one class."""
        raise NotImplementedError

    def networks(self) -> list["Network"]:
        """Itself, or the members of an ensemble."""
        return [self]


def normalise(grey: Tensor) -> Tensor:
    """A batch of grey levels from 0 to 255, shaped (n, y, x) or (n, z, y, x), as network input."""
    if grey.ndim == 4 and grey.shape[1] > 1:
        return (grey.float() / 255 - MEAN) / DEVIATION
    return ((grey.flatten(0, -3)[:, None].float() / 255 - MEAN) / DEVIATION).contiguous(
        memory_format=torch.channels_last
    )
