"""ResNet encoders for one grey channel."""

from torch import Tensor, nn

from cristae.training.networks.layers import ConvNorm


class Residual(nn.Module):
    def __init__(self, path: list[ConvNorm], stride: int) -> None:
        super().__init__()
        inputs, outputs = path[0].conv.in_channels, path[-1].conv.out_channels
        self.path = nn.Sequential(*path)
        reshapes = stride > 1 or inputs != outputs
        self.shortcut = ConvNorm(inputs, outputs, 1, stride=stride, relu=False) if reshapes else nn.Identity()

    def forward(self, features: Tensor) -> Tensor:
        return self.path(features).add_(self.shortcut(features)).relu_()


class ResNet(nn.Module):
    """Gives the features of the stem, at stride 2, and of each stage, from stride 4 to at most 16."""

    def __init__(self, depths: tuple[int, ...], *, bottleneck: bool, stem_width: int = 64) -> None:
        super().__init__()
        self.stem = ConvNorm(1, stem_width, 7, stride=2)
        self.pool = nn.MaxPool2d(3, 2, 1)
        self.stages = nn.ModuleList()
        self.channels: list[int] = []
        inputs = stem_width
        for index, depth in enumerate(depths):
            width = stem_width * 2**index
            blocks = []
            for position in range(depth):
                stride = 2 if position == 0 and index in (1, 2) else 1
                dilation = 2 if index == 3 else 1
                path = (_bottleneck if bottleneck else _basic)(inputs, width, stride, dilation)
                blocks.append(Residual(path, stride))
                inputs = path[-1].conv.out_channels
            self.stages.append(nn.Sequential(*blocks))
            self.channels.append(inputs)

    def forward(self, images: Tensor) -> list[Tensor]:
        features = [self.stem(images)]
        latest = self.pool(features[0])
        for stage in self.stages:
            latest = stage(latest)
            features.append(latest)
        return features

    def conventional_names(self) -> dict[str, tuple[str, str]]:
        """For each `ConvNorm`, what published ResNets call its convolution and its batch norm."""
        names = {"stem": ("conv1", "bn1")}
        for name, module in self.stages.named_modules():
            if isinstance(module, ConvNorm):
                stage, block, part, *position = name.split(".")
                prefix = f"layer{int(stage) + 1}.{block}"
                if part == "shortcut":
                    names[f"stages.{name}"] = (f"{prefix}.downsample.0", f"{prefix}.downsample.1")
                else:
                    number = int(position[0]) + 1
                    names[f"stages.{name}"] = (f"{prefix}.conv{number}", f"{prefix}.bn{number}")
        return names


def _basic(inputs: int, width: int, stride: int, dilation: int) -> list[ConvNorm]:
    return [
        ConvNorm(inputs, width, 3, stride=stride, dilation=dilation),
        ConvNorm(width, width, 3, dilation=dilation, relu=False),
    ]


def _bottleneck(inputs: int, width: int, stride: int, dilation: int) -> list[ConvNorm]:
    return [
        ConvNorm(inputs, width, 1),
        ConvNorm(width, width, 3, stride=stride, dilation=dilation),
        ConvNorm(width, 4 * width, 1, relu=False),
    ]
