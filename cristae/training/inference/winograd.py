"""Wide 3 × 3 convolutions at half the cost: Winograd's F(4, 3) down the rows (Lavin and Gray 2016).

Six rows of input are mixed into six others, each of which needs only a 1 × 3 convolution, and the six
results are mixed into four rows of output. The mixing loses too much precision for anything but float32.
"""

from collections.abc import Callable
from itertools import product

import torch
from torch import Tensor, nn
from torch.nn import functional

_MIX_INPUT = torch.tensor(
    [
        [4.0, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_MIX_WEIGHTS = torch.tensor([[6.0, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_MIX_OUTPUT = torch.tensor(
    [[1.0, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]]
)
_MIN_CHANNELS = 512


def suits_winograd(conv: nn.Conv2d) -> bool:
    """In narrow layers the mixing costs more than it saves."""
    plain = (conv.kernel_size, conv.stride, conv.groups, conv.padding) == ((3, 3), (1, 1), 1, conv.dilation)
    return plain and conv.in_channels >= _MIN_CHANNELS and conv.weight.dtype == torch.float32


class WinogradConvRelu(nn.Module):
    def __init__(self, conv: nn.Conv2d, accelerate: Callable[[nn.Conv2d], nn.Module]) -> None:
        super().__init__()
        self._rate, self._bias = conv.dilation[0], 0 if conv.bias is None else conv.bias
        self.rows = nn.ModuleList()
        for weight in torch.einsum("rk,oikx->roix", _MIX_WEIGHTS, conv.weight):
            row = nn.Conv2d(
                conv.in_channels,
                conv.out_channels,
                (1, 3),
                padding=(0, conv.dilation[1]),
                dilation=(1, conv.dilation[1]),
                bias=False,
                device="meta",
            )
            row.weight = nn.Parameter(
                weight[:, :, None].contiguous(memory_format=torch.channels_last), requires_grad=False
            )
            self.rows.append(accelerate(row))

    def forward(self, features: Tensor) -> Tensor:
        count, channels, height, width = features.shape
        # With dilation, a group's six rows lie `rate` apart, and `rate` groups interleave in one band.
        rate = self._rate
        bands = -(-height // (4 * rate))
        padded = functional.pad(features.movedim(1, 3), (0, 0, 0, 0, rate, (4 * bands + 1) * rate - height))
        groups = padded.reshape(count, 4 * bands + 2, -1).unfold(1, 6, 4)
        mixed = features.new_empty(6, count, bands, rate * width * channels)
        for image, band in product(range(count), range(bands)):
            torch.mm(_MIX_INPUT, groups[image, band].T, out=mixed[:, image, band])
        parts = [
            row(part.view(count, bands * rate, width, channels).movedim(3, 1))
            for row, part in zip(self.rows, mixed, strict=True)
        ]
        products = torch.stack([part.movedim(1, 3).reshape(count, bands, -1) for part in parts], 2)
        result = (_MIX_OUTPUT @ products).view(count, 4 * bands * rate, width, -1)[:, :height]
        return (result + self._bias).relu_().movedim(3, 1)
