"""Liu et al.'s network for ER: a ResNet, and a way back up that adds its features level by level."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from cristae.training.networks import losses
from cristae.training.networks.base import Network
from cristae.training.networks.layers import ConvNorm, resize
from cristae.training.networks.resnet import ResNet
from cristae.training.networks.unet import PixelHead


class ResNetUNet(Network):
    """With `widths`, the way up is that narrow at each level, instead of as wide as the encoder."""

    def __init__(
        self,
        classes: int = 1,
        *,
        depths: tuple[int, ...] = (3, 4, 6, 3),
        bottleneck: bool = True,
        widths: Sequence[int] = (),
    ) -> None:
        super().__init__()
        self.encoder = ResNet(depths, bottleneck=bottleneck)
        channels = [64, *self.encoder.channels]
        widths = widths or channels
        self.narrow = nn.ModuleList(
            nn.Identity() if inputs == width else ConvNorm(inputs, width, 1, relu=False)
            for inputs, width in zip(channels, widths, strict=True)
        )
        self.up = nn.ModuleList(ConvNorm(deep, width, 3, relu=False) for width, deep in pairwise(widths))
        self.head = PixelHead(widths[0], classes, stride=2, kernel=3)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        *skips, features = (
            narrow(level) for narrow, level in zip(self.narrow, self.encoder(images), strict=True)
        )
        for level, skip in reversed(list(enumerate(skips))):
            features = (self.up[level](resize(features, skip.shape[2:])) + skip).relu_()
        return (self.head(features),)

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        return {"cross_entropy": losses.cross_entropies(self(images)[0], planes).mean()}
