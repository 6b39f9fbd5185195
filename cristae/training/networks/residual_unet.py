"""The 3D residual U-Net of Lee et al. (2017), as Xie et al. use it."""

from collections.abc import Sequence

from torch import Tensor

from cristae.training.networks import losses
from cristae.training.networks.base import Network
from cristae.training.networks.unet import Block, PixelHead, UNet, as_slices, convolution


class ResidualUNet(Network):
    def __init__(
        self,
        classes: int = 1,
        *,
        widths: Sequence[int] = (28, 36, 48, 64, 80),
        reaches: Sequence[Sequence[int]] = ((1, 3, 3),) * 5,
        stride: int = 1,
    ) -> None:
        super().__init__()
        self.stem = convolution(1, widths[0], "norm", kernel=5, stride=stride)
        self.body = UNet(
            widths[0],
            widths,
            lambda inputs, outputs, level: Block(inputs, outputs, reaches[level], residual=True),
            adds=True,
        )
        self.head = PixelHead(widths[0], classes, stride=stride, kernel=5 if stride == 1 else 1)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        return (self.head(self.body(self.stem(as_slices(images)), images.shape[1])),)

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        (logits,) = self(images)
        return {
            "cross_entropy": losses.cross_entropies(logits, planes).mean(),
            "dice": losses.class_dice_loss(logits, planes),
        }
