"""U2D-BC and U3D-BC, the baselines of the MitoEM challenge: U-Nets that answer with a mask and contours."""

from collections.abc import Sequence
from typing import Any

from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks import losses
from cristae.training.networks.base import Network
from cristae.training.networks.residual_unet import ResidualUNet
from cristae.training.networks.unet import Block, PixelHead, Style, UNet, as_slices, convolution


class U2dBc(Network):
    def __init__(
        self,
        classes: int = 1,
        *,
        widths: Sequence[int] = (16, 32, 64, 128, 256),
        dropouts: Sequence[float] = (0.1, 0.1, 0.2, 0.2, 0.3),
        style: Style = "elu",
        stride: int = 1,
    ) -> None:
        super().__init__()
        self.stem = convolution(1, widths[0], style, kernel=5, stride=stride) if stride > 1 else nn.Identity()
        self.body = UNet(
            widths[0] if stride > 1 else 1,
            widths,
            lambda inputs, outputs, level: Block(inputs, outputs, (1, 1), style, dropout=dropouts[level]),
            adds=False,
        )
        self.head = PixelHead(widths[0], classes + 1, stride=stride)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        logits = self.head(self.body(self.stem(as_slices(images)), 1))
        return logits[:, :-1], logits[:, -1:]

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        logits, contours = self(images)
        return {
            "mask": losses.cross_entropies(logits, planes[:, :-1]).mean(),
            "contour": functional.binary_cross_entropy_with_logits(contours, planes[:, -1:]),
        }


class U3dBc(Network):
    def __init__(self, classes: int = 1, **shape: Any) -> None:
        super().__init__()
        self.body = ResidualUNet(classes + 1, **shape)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        (logits,) = self.body(images)
        return logits[:, :-1], logits[:, -1:]

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        logits, contours = self(images)
        return {
            "mask": losses.cross_entropy_and_dice(logits, planes[:, :-1]),
            "contour": losses.cross_entropy_and_dice(contours, planes[:, -1:]),
        }
