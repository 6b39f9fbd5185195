"""The parts of the U-Nets.

Features are 2D, (block × slice, channel, y, x), even in a 3D network. A 3 × 3 × 3 convolution is a 3 × 3 one
over the channels of three neighbouring slices: the same sum, by the kernels that every device runs fastest.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks.layers import ConvNorm

Style = Literal["norm", "relu", "elu"]
"""What follows a convolution: batch norm and ReLU, or an activation alone."""


def with_neighbours(features: Tensor, depth: int) -> Tensor:
    """Each slice's channels between those of the slices before and after it. A block's ends repeat."""
    blocks = features.movedim(1, 3).unflatten(0, (-1, depth))
    padded = torch.cat([blocks[:, :1], blocks, blocks[:, -1:]], 1)
    return torch.cat([padded[:, :-2], blocks, padded[:, 2:]], 4).flatten(0, 1).movedim(3, 1)


def as_slices(images: Tensor) -> Tensor:
    """Blocks (n, z, y, x) as features of one channel."""
    return images.flatten(0, 1)[:, :, :, None].contiguous().movedim(3, 1)


def convolution(inputs: int, outputs: int, style: Style, *, kernel: int = 3, stride: int = 1) -> nn.Module:
    if style == "norm":
        return ConvNorm(inputs, outputs, kernel, stride=stride)
    conv = nn.Conv2d(inputs, outputs, kernel, stride, kernel // 2)
    nn.init.kaiming_normal_(conv.weight)
    return nn.Sequential(conv, nn.ELU() if style == "elu" else nn.ReLU())


class Block(nn.Module):
    """A convolution for each of `reaches`: 1 × 3 × 3 for a 1, and 3 × 3 × 3 for a 3.

    With `residual`, the first one's output is added to the last one's.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        reaches: Sequence[int],
        style: Style = "norm",
        *,
        residual: bool = False,
        dropout: float = 0.0,
    ) -> None:
        super().__init__()
        self.reaches, self.residual, self.dropout = tuple(reaches), residual, dropout
        self.layers = nn.ModuleList(
            convolution(reach * (outputs if position else inputs), outputs, style)
            for position, reach in enumerate(reaches)
        )

    def forward(self, features: Tensor, depth: int) -> Tensor:
        first = None
        for layer, reach in zip(self.layers, self.reaches, strict=True):
            features = layer(with_neighbours(features, depth) if reach > 1 else features)
            if first is None:
                first = features = functional.dropout(features, self.dropout, self.training)
        return features + first if self.residual and first is not None else features


class UNet(nn.Module):
    """Pools in y and x only. `block(inputs, outputs, level)` makes each level's block, going down and up."""

    def __init__(
        self, inputs: int, widths: Sequence[int], block: Callable[[int, int, int], Block], *, adds: bool
    ) -> None:
        super().__init__()
        self.adds = adds
        self.down = nn.ModuleList(
            block(*pair, level) for level, pair in enumerate(pairwise([inputs, *widths]))
        )
        self.widen = nn.ModuleList(nn.ConvTranspose2d(deep, width, 2, 2) for width, deep in pairwise(widths))
        self.up = nn.ModuleList(
            block(width if adds else 2 * width, width, level) for level, width in enumerate(widths[:-1])
        )

    def forward(self, features: Tensor, depth: int) -> Tensor:
        skips = []
        for level, block in enumerate(self.down):
            features = block(functional.max_pool2d(features, 2) if level else features, depth)
            skips.append(features)
        for level in reversed(range(len(self.up))):
            widened, skip = self.widen[level](features), skips[level]
            features = self.up[level](widened + skip if self.adds else torch.cat([widened, skip], 1), depth)
        return features


class PixelHead(nn.Module):
    """Logits for every pixel of the input, from features at `stride`."""

    def __init__(self, inputs: int, outputs: int, *, stride: int, kernel: int = 1) -> None:
        super().__init__()
        self.stride = stride
        self.logits = nn.Conv2d(inputs, outputs * stride**2, kernel, padding=kernel // 2)
        nn.init.normal_(self.logits.weight, std=0.01)
        # Most pixels are background.
        self.logits.bias = nn.Parameter(torch.full((outputs * stride**2,), -2.0))

    def forward(self, features: Tensor) -> Tensor:
        return functional.pixel_shuffle(self.logits(features), self.stride).float()
