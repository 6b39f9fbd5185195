"""2D-3D+3x3x3 (Guay et al. 2021): a mostly 2D U-Net, whose features and classes feed a 3D pyramid."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks import losses
from cristae.training.networks.base import Network
from cristae.training.networks.unet import Block, PixelHead, Style, UNet, as_slices, convolution

_WEIGHT_2D = 0.33
_LEVELS_WITH_3D = 2


class Hybrid(Network):
    """With `dice`, the loss has a third term, which finds the rarer classes sooner."""

    def __init__(
        self,
        classes: int = 1,
        *,
        widths: Sequence[int] = (64, 128, 256, 512),
        convolutions: int = 2,
        style: Style = "relu",
        stride: int = 1,
        dice: bool = False,
    ) -> None:
        super().__init__()
        width, self.stride, self.dice = widths[0], stride, dice

        def block(inputs: int, outputs: int, level: int) -> Block:
            flat = (3, *[1] * (convolutions - 1)) if level < _LEVELS_WITH_3D else (1, 1)
            return Block(inputs, outputs, flat, style)

        self.stem = convolution(1, width, style, kernel=5, stride=stride) if stride > 1 else nn.Identity()
        self.body = UNet(width if stride > 1 else 1, widths, block, adds=stride > 1)
        self.head_2d = PixelHead(width, classes, stride=stride)
        self.fine, self.coarse = (Block(width + classes, width, [3] * convolutions, style) for _ in range(2))
        self.widen = nn.ConvTranspose2d(width, width, 2, 2)
        self.head_3d = PixelHead(width, classes, stride=stride)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        return self._both(images)[1:]

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        classes, weights, answers = planes[:, :-1], planes[:, -1:], self._both(images)
        flat, deep = ((losses.cross_entropies(logits, classes) * weights).mean() for logits in answers)
        terms = {"3d": deep, "2d": _WEIGHT_2D * flat}
        return terms | {"dice": losses.class_dice_loss(answers[1], classes)} if self.dice else terms

    def _both(self, images: Tensor) -> tuple[Tensor, Tensor]:
        depth = images.shape[1]
        features = self.body(self.stem(as_slices(images)), depth)
        flat = self.head_2d(features)
        shares = functional.avg_pool2d(losses.log_shares(flat)[:, 1:].exp(), self.stride)
        joined = torch.cat([features.movedim(1, 3), shares.to(features.dtype).movedim(1, 3)], 3).movedim(3, 1)
        coarse = self.coarse(functional.max_pool2d(joined, 2), depth)
        return flat, self.head_3d(self.fine(joined, depth) + self.widen(coarse))
