"""A Panoptic-DeepLab for laptops: three stages of ResNet-18 and one narrow decoder under all three heads.

Its convolutions are dense, because CPUs run separable ones no faster at this width.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks import losses
from cristae.training.networks.base import HEAD_STRIDE, Heads, Network, Targets
from cristae.training.networks.layers import Aspp, ConvNorm, EdgeHead, output_layer, resize
from cristae.training.networks.resnet import ResNet

# Offsets are tens of pixels. Predicting them in this unit lets a short run reach that range.
_OFFSET_UNIT = 16.0
_CENTRE_WEIGHT = 20.0
_OFFSET_WEIGHT = 0.03


class Compact(Network):
    def __init__(
        self,
        classes: int = 1,
        depths: tuple[int, int, int] = (2, 2, 2),
        repeats_edges: bool = False,
        width: int = 64,
    ) -> None:
        super().__init__()
        skip, last = width // 2, width * 3 // 4
        self.encoder = ResNet(depths, bottleneck=False, stem_width=width)
        self.aspp = Aspp(4 * width, width, (1, 2, 3), pooling=False, dropout=0.0, repeats_edges=repeats_edges)
        self.skips = nn.ModuleList([ConvNorm(2 * width, skip, 1), ConvNorm(width, skip, 1)])
        self.fuses = nn.ModuleList([ConvNorm(width + skip, width, 3), ConvNorm(width + skip, last, 3)])
        self.semantic_head = EdgeHead(last, classes, width)
        self.centre_head = _head(last, 1)
        self.offset_head = _head(last, 2)

    def forward(self, images: Tensor) -> Heads:
        stem, *shallow, deepest = self.encoder(images)
        features = self.aspp(deepest)
        for skip, fuse, detail in zip(self.skips, self.fuses, reversed(shallow), strict=True):
            features = fuse(torch.cat([resize(features, detail.shape[2:]), skip(detail)], 1))
        return Heads(
            semantic=self.semantic_head(features, stem).float(),
            centres=self.centre_head(features).float(),
            offsets=self.offset_head(features).float() * _OFFSET_UNIT,
        )

    def losses(self, images: Tensor, targets: Targets, classes: Tensor | None = None) -> dict[str, Tensor]:
        heads = self(images)
        logits = resize(heads.semantic, images.shape[2:])
        foreground, centres, offsets = (
            functional.avg_pool2d(target, HEAD_STRIDE)
            for target in (targets.foreground, targets.centres, targets.offsets * targets.foreground)
        )
        coarse = Targets(foreground, centres, offsets / foreground.clamp(min=1e-3))
        return {
            "semantic": losses.cross_entropy_and_dice(
                logits, targets.foreground if classes is None else classes
            ),
            "centre": _CENTRE_WEIGHT * losses.centre_error(heads.centres, coarse),
            "offset": _OFFSET_WEIGHT * losses.offset_error(heads.offsets, coarse),
        }


def _head(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(ConvNorm(inputs, 16, 3), output_layer(16, outputs, spread=0.01))
