"""Building blocks shared by the networks."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional


class ConvNorm(nn.Module):
    """Convolution, batch norm and ReLU. If `padded`, it keeps the size apart from `stride`."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        kernel: int,
        *,
        stride: int = 1,
        dilation: int = 1,
        relu: bool = True,
        padded: bool = True,
    ) -> None:
        super().__init__()
        padding = dilation * (kernel // 2) if padded else 0
        self.conv = nn.Conv2d(inputs, outputs, kernel, stride, padding, dilation, bias=False)
        self.norm: nn.Module = nn.BatchNorm2d(outputs)
        self.relu = relu
        nn.init.kaiming_normal_(self.conv.weight, mode="fan_out")

    def forward(self, features: Tensor) -> Tensor:
        features = self.norm(self.conv(features))
        return features.relu_() if self.relu else features

    def fold(self) -> None:
        """Move the batch norm into the convolution, for inference."""
        if isinstance(self.norm, nn.BatchNorm2d):
            self.conv, self.norm = nn.utils.fuse_conv_bn_eval(self.conv, self.norm), nn.Identity()


class SeparableConvNorm(nn.Module):
    def __init__(self, inputs: int, outputs: int, kernel: int) -> None:
        super().__init__()
        self.depthwise = nn.Conv2d(inputs, inputs, kernel, padding=kernel // 2, groups=inputs, bias=False)
        self.pointwise = ConvNorm(inputs, outputs, 1)

    def forward(self, features: Tensor) -> Tensor:
        return self.pointwise(self.depthwise(features))


class Aspp(nn.Module):
    """Atrous spatial pyramid pooling. Without `pooling`, an output depends on nearby pixels only.

    In a small crop most taps fall outside it. If they read zeros there, the sums on a whole image are larger
    than any seen in training; `repeats_edges` keeps them alike.
    """

    def __init__(
        self,
        inputs: int,
        outputs: int,
        rates: Sequence[int],
        *,
        pooling: bool,
        dropout: float,
        repeats_edges: bool = False,
    ) -> None:
        super().__init__()
        self.branches = nn.ModuleList(
            [
                ConvNorm(inputs, outputs, 1),
                *(ConvNorm(inputs, outputs, 3, dilation=rate, padded=not repeats_edges) for rate in rates),
            ]
        )
        self.margins = [0, *(rate * repeats_edges for rate in rates)]
        self.pooled = nn.Conv2d(inputs, outputs, 1, bias=False) if pooling else None
        self.project = ConvNorm((len(self.branches) + pooling) * outputs, outputs, 1)
        self.dropout = nn.Dropout(dropout)

    def forward(self, features: Tensor) -> Tensor:
        scales = [
            branch(functional.pad(features, [margin] * 4, "replicate") if margin else features)
            for branch, margin in zip(self.branches, self.margins, strict=True)
        ]
        if self.pooled is not None:
            whole_image = self.pooled(features.mean((2, 3), keepdim=True)).relu()
            scales.append(torch.empty_like(scales[0]).copy_(whole_image))
        return self.dropout(self.project(torch.cat(scales, 1)))


class EdgeHead(nn.Module):
    """Logits at stride 2, whose edges follow the encoder's first features."""

    def __init__(self, inputs: int, classes: int, stem_width: int = 64) -> None:
        super().__init__()
        self.coarse = ConvNorm(inputs, 16, 3)
        self.fine = ConvNorm(stem_width, 16, 1, relu=False)
        self.logits = nn.Conv2d(16, classes, 3, padding=1)
        # Most pixels are background.
        self.logits.bias = nn.Parameter(torch.full((classes,), -2.0))

    def forward(self, features: Tensor, stem: Tensor) -> Tensor:
        return self.logits(resize(self.coarse(features), stem.shape[2:]).add_(self.fine(stem)).relu_())


def output_layer(inputs: int, outputs: int, *, spread: float) -> nn.Conv2d:
    """The last layer of a head, which starts by answering almost 0."""
    layer = nn.Conv2d(inputs, outputs, 1)
    nn.init.normal_(layer.weight, std=spread)
    layer.bias = nn.Parameter(torch.zeros(outputs))
    return layer


def resize(features: Tensor, size: Sequence[int], *, align_corners: bool = False) -> Tensor:
    return functional.interpolate(features, tuple(size), mode="bilinear", align_corners=align_corners)
