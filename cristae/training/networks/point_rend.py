"""PointRend (Kirillov et al. 2020): a small network that decides again the pixels that are least certain."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks.layers import resize
from cristae.training.networks.losses import cross_entropies

_CANDIDATE_POINTS = 3072
_TRAINING_POINTS = 1024
_UNCERTAIN_SHARE = 0.75
_REFINED_POINTS = 8192
_DOUBLINGS = 2


class PointRend(nn.Module):
    """Points are (x, y) from 0 to 1, shaped (image, point, 2)."""

    def __init__(self, width: int, classes: int = 1) -> None:
        super().__init__()
        self.hidden = nn.ModuleList(nn.Conv2d(width + classes, width, 1) for _ in range(3))
        self.output = nn.Conv2d(width + classes, classes, 1)

    def forward(self, coarse: Tensor, features: Tensor, points: Tensor) -> Tensor:
        """The new logits, shaped (image, class, point)."""
        values, logits = (
            _sample(maps.float(), points).to(features.dtype, memory_format=torch.channels_last)
            for maps in (features, coarse)
        )
        for layer in self.hidden:
            values = layer(_joined(values, logits)).relu_()
        return self.output(_joined(values, logits)).flatten(2).float()

    def refine(self, coarse: Tensor, features: Tensor) -> Tensor:
        """Logits at four times the resolution of `coarse`."""
        logits = coarse
        for _ in range(_DOUBLINGS):
            height, width = 2 * logits.shape[2], 2 * logits.shape[3]
            flat = resize(logits, (height, width)).flatten(2)
            chosen = (
                _margins(flat).topk(min(_REFINED_POINTS, height * width), largest=False, sorted=False).indices
            )
            # In raster order, neighbouring points read neighbouring memory.
            chosen = chosen.sort().values
            points = torch.stack([(chosen % width + 0.5) / width, (chosen // width + 0.5) / height], 2)
            logits = flat.scatter(
                2, chosen[:, None].expand(-1, flat.shape[1], -1), self(coarse, features, points)
            )
            logits = logits.unflatten(2, (height, width))
        return logits

    def loss(self, coarse: Tensor, features: Tensor, foreground: Tensor) -> Tensor:
        uncertain = int(_UNCERTAIN_SHARE * _TRAINING_POINTS)
        with torch.no_grad():
            candidates = torch.rand(len(coarse), _CANDIDATE_POINTS, 2, device=coarse.device)
            chosen = (
                _margins(_sample(coarse, candidates).flatten(2)).topk(uncertain, 1, largest=False).indices
            )
            anywhere = torch.rand(len(coarse), _TRAINING_POINTS - uncertain, 2, device=coarse.device)
            points = torch.cat([candidates.gather(1, chosen[..., None].expand(-1, -1, 2)), anywhere], 1)
            truth = _sample(foreground, points, mode="nearest")
        return cross_entropies(self(coarse, features, points)[..., None], truth).mean()


def _margins(logits: Tensor) -> Tensor:
    """By how much the likeliest of the classes and the background leads at each point."""
    if logits.shape[1] == 1:
        return logits[:, 0].abs()
    first, second = functional.pad(logits, (0, 0, 1, 0)).topk(2, 1).values.unbind(1)
    return first - second


def _sample(maps: Tensor, points: Tensor, mode: str = "bilinear") -> Tensor:
    """Values shaped (image, channel, point, 1)."""
    grid = 2 * points[:, :, None] - 1
    return functional.grid_sample(maps, grid, mode=mode, align_corners=False)


def _joined(values: Tensor, logits: Tensor) -> Tensor:
    """Joined along channels, and still with the channels last in memory."""
    return torch.cat([values.movedim(1, 3), logits.movedim(1, 3)], 3).movedim(3, 1)
