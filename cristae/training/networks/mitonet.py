"""MitoNet (Conrad and Narayan 2023): ResNet-50 at stride 16, two ASPP decoders, and PointRend."""

import torch
from torch import Tensor, nn

from cristae.training.networks import losses
from cristae.training.networks.base import Heads, Network, Targets
from cristae.training.networks.layers import Aspp, ConvNorm, SeparableConvNorm, output_layer, resize
from cristae.training.networks.point_rend import PointRend
from cristae.training.networks.resnet import ResNet

_WIDTH = 256


class Decoder(nn.Module):
    def __init__(self, skip_width: int) -> None:
        super().__init__()
        self.aspp = Aspp(2048, _WIDTH, (2, 4, 6), pooling=True, dropout=0.5)
        self.skip = ConvNorm(256, skip_width, 1)
        self.fuse = SeparableConvNorm(_WIDTH + skip_width, _WIDTH, 5)

    def forward(self, stages: list[Tensor]) -> Tensor:
        context, detail = self.aspp(stages[-1]), self.skip(stages[1])
        # Making room for the detail before enlarging saves a copy of the largest map.
        with_room = torch.cat([context, torch.zeros_like(context[:, : detail.shape[1]])], 1)
        joined = resize(with_room, detail.shape[2:], align_corners=True)
        joined[:, _WIDTH:] = detail
        return self.fuse(joined)


class MitoNet(Network):
    def __init__(self, classes: int = 1) -> None:
        super().__init__()
        self.encoder = ResNet((3, 4, 6, 3), bottleneck=True)
        self.semantic_decoder = Decoder(32)
        self.instance_decoder = Decoder(16)
        self.semantic_head = _head(classes)
        self.centre_head = _head(1)
        self.offset_head = _head(2)
        self.point_rend = PointRend(_WIDTH, classes)

    def forward(self, images: Tensor) -> Heads:
        return self.predict(images, -torch.inf)

    def predict(self, images: Tensor, min_logit: float) -> Heads:
        stages = self.encoder(images)
        features = self.semantic_decoder(stages)
        semantic = self.point_rend.refine(self.semantic_head(features).float(), features)
        if semantic.max() < min_logit:
            nothing = semantic.new_zeros(len(images), 3, *features.shape[2:])
            return Heads(semantic, nothing[:, :1], nothing[:, 1:])
        return Heads(semantic, *self._instances(stages))

    def losses(self, images: Tensor, targets: Targets, classes: Tensor | None = None) -> dict[str, Tensor]:
        classes = targets.foreground if classes is None else classes
        stages = self.encoder(images)
        features = self.semantic_decoder(stages)
        coarse = self.semantic_head(features).float()
        size = images.shape[2:]
        centres, offsets = (resize(head, size, align_corners=True) for head in self._instances(stages))
        return {
            "semantic": losses.bootstrapped_cross_entropy(resize(coarse, size), classes),
            "centre": losses.CENTRE_WEIGHT * losses.centre_error(centres, targets),
            "offset": losses.OFFSET_WEIGHT * losses.offset_error(offsets, targets),
            "point_rend": self.point_rend.loss(coarse, features, classes),
        }

    def _instances(self, stages: list[Tensor]) -> tuple[Tensor, Tensor]:
        features = self.instance_decoder(stages)
        return self.centre_head(features).float(), self.offset_head(features).float()


def _head(outputs: int) -> nn.Sequential:
    return nn.Sequential(SeparableConvNorm(_WIDTH, _WIDTH, 5), output_layer(_WIDTH, outputs, spread=0.001))
