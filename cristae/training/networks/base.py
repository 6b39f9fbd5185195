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
    encoder: ResNet

    def forward(self, images: Tensor) -> Heads:
        raise NotImplementedError

    def predict(self, images: Tensor, min_logit: float) -> Heads:
        """Like `forward`, but free to leave out the instance heads where no logit reaches `min_logit`."""
        return self(images)

    def losses(self, images: Tensor, targets: Targets) -> dict[str, Tensor]:
        """Named terms, already weighted, whose sum is minimised."""
        raise NotImplementedError


def normalise(grey: Tensor) -> Tensor:
    """A batch of grey levels from 0 to 255, shaped (n, y, x), as network input."""
    return ((grey[:, None].float() / 255 - MEAN) / DEVIATION).contiguous(memory_format=torch.channels_last)
