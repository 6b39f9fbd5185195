"""Liu et al.'s mask network: it outlines one object in a small field of view, given what is known of it."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks.base import HEAD_STRIDE
from cristae.training.networks.layers import ConvNorm, output_layer

SIDE = 33
MIDDLE = SIDE // 2
STEP = 8
# A field of view shows its box with a rim, so that the object's edge is seen from both sides.
_RIM_SHARE, _RIM_PIXELS = 1.3, 6.0
_SEED_REACH = 10
_LOGIT_UNIT = 4.0


class Scene(NamedTuple):
    """What a field of view is cut from, each shaped (n, channel, y, x)."""

    images: Tensor
    foreground: Tensor
    """The logit of the likeliest class, at the resolution of the images."""
    features: Tensor
    """At `HEAD_STRIDE`."""


class Views(NamedTuple):
    """For each of n images, k fields of view. Both are (n, k, 2): y and x, where pixel 0 spans 0 to 1."""

    centres: Tensor
    spacings: Tensor

    def moved(self, steps: Tensor) -> "Views":
        return Views(self.centres + steps * self.spacings, self.spacings)

    def cut(self, maps: Tensor, stride: int = 1) -> Tensor:
        """RoIAlign: (n × k, channel, `SIDE`, `SIDE`), interpolated from `maps`."""
        count, channels, height, width = maps.shape
        along = torch.arange(SIDE, device=maps.device) - MIDDLE
        points = self.centres[..., None] + self.spacings[..., None] * along
        rows, columns = points[:, :, 0, :, None] / height, points[:, :, 1, None, :] / width
        grid = torch.stack(torch.broadcast_tensors(columns, rows), -1) * (2 / stride) - 1
        cut = functional.grid_sample(maps.float(), grid.flatten(1, 2), "bilinear", "border", False)
        return cut.view(count, channels, -1, SIDE, SIDE).transpose(1, 2).flatten(0, 1)


def first_views(seeds: Tensor, distances: Tensor) -> tuple[Views, Tensor]:
    """Views of the boxes that lie `distances` (up, left, down, right) from `seeds`, and the seeds in them."""
    before, after = distances.clamp(min=1).split(2, -1)
    spacings = ((before + after) * _RIM_SHARE + _RIM_PIXELS) / SIDE
    places = ((before - after) / 2 / spacings).round().clamp(-_SEED_REACH, _SEED_REACH)
    near = (torch.arange(SIDE, device=seeds.device) - MIDDLE - places.flatten(0, 1)[..., None]).abs() <= 1
    marks = near[:, None, 0, :, None] & near[:, None, 1, None, :]
    return Views(seeds - places * spacings, spacings), marks * _LOGIT_UNIT


class MaskNetwork(nn.Module):
    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        # Dilation lets four layers carry the seed across the whole field of view.
        self.layers = nn.Sequential(
            ConvNorm(features + 3, width, 3),
            *(ConvNorm(width, width, 3, dilation=rate) for rate in (8, 4, 2)),
            output_layer(width, 1, spread=0.01),
        )
        self.register_buffer("precision", torch.zeros(()), persistent=False)

    def forward(self, scene: Scene, views: Views, known: Tensor) -> Tensor:
        """The object's logits in each view. `known` holds those from earlier views, and 0 where unseen."""
        foreground = views.cut(scene.foreground.detach())
        inputs = [
            views.cut(scene.images),
            views.cut(scene.features, HEAD_STRIDE),
            *((logits / _LOGIT_UNIT).tanh() for logits in (foreground, known)),
        ]
        stacked = torch.cat(inputs, 1).to(self.get_buffer("precision").dtype)
        change = self.layers(stacked.contiguous(memory_format=torch.channels_last))
        return foreground + change.float() * _LOGIT_UNIT
