"""Liu et al.'s network for mitochondria: a feature pyramid under a box detector and the mask network."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from cristae.training.networks import losses
from cristae.training.networks.base import HEAD_STRIDE, Network
from cristae.training.networks.layers import ConvNorm, EdgeHead, output_layer, resize
from cristae.training.networks.mask_network import SIDE, STEP, MaskNetwork, Scene, Views, first_views
from cristae.training.networks.resnet import ResNet

_DISTANCE_UNIT = 16.0
_VIEWS_PER_IMAGE = 2
# Practice boxes are often too small, as the detector's are for long objects.
_BOX_ERROR = (0.55, 1.3)
_SEEDS_AT_THE_EDGE = 0.1


class RecursiveMask(Network):
    """Answers with class logits, a score that peaks inside each object, its box, and the mask's features."""

    private_maps = 1

    def __init__(
        self,
        classes: int = 1,
        *,
        depths: tuple[int, ...] = (3, 4, 6, 3),
        bottleneck: bool = True,
        width: int = 256,
        mask_width: int = 64,
    ) -> None:
        super().__init__()
        self.encoder = ResNet(depths, bottleneck=bottleneck)
        self.laterals = nn.ModuleList(ConvNorm(n, width, 1, relu=False) for n in self.encoder.channels)
        self.smoothers = nn.ModuleList(ConvNorm(width, width, 3) for _ in depths)
        self.class_head = EdgeHead(width, classes)
        self.box_head = nn.Sequential(
            ConvNorm(width, width // 2, 3), output_layer(width // 2, 5, spread=0.01)
        )
        self.mask_features = ConvNorm(width, mask_width // 2, 1, relu=False)
        self.mask = MaskNetwork(mask_width // 2, mask_width)

    def forward(self, images: Tensor) -> tuple[Tensor, ...]:
        stem, *levels = self.encoder(images)
        features = self.smoothers[-1](self.laterals[-1](levels[-1]))
        for index, level in reversed(list(enumerate(levels[:-1]))):
            features = self.smoothers[index](self.laterals[index](level) + resize(features, level.shape[2:]))
        scores, distances = self.box_head(features).float().split([1, 4], 1)
        return (
            self.class_head(features, stem).float(),
            scores,
            (distances + 1) * _DISTANCE_UNIT,
            self.mask_features(features).float(),
        )

    def loss_terms(self, images: Tensor, planes: Tensor) -> dict[str, Tensor]:
        numbers, depths, boxes, classes = planes.split([1, 1, 4, planes.shape[1] - 6], 1)
        logits, scores, distances, features = self(images)
        logits = resize(logits, images.shape[2:])
        weights, weighted_boxes = (functional.avg_pool2d(p, HEAD_STRIDE) for p in (depths, boxes * depths))
        box_errors = (distances * weights - weighted_boxes).abs().mean(1) / _DISTANCE_UNIT
        scene = Scene(images, logits.amax(1, keepdim=True), features)
        return {
            "class": losses.cross_entropy_and_dice(logits, classes),
            "score": 10 * functional.mse_loss(scores, weights),
            "box": 0.5 * box_errors.sum() / weights.sum().clamp(min=1),
            "mask": self._mask_loss(scene, numbers, depths, boxes),
        }

    def _mask_loss(self, scene: Scene, numbers: Tensor, depths: Tensor, boxes: Tensor) -> Tensor:
        """Outline random objects from random seeds, then once more after one step in any direction."""
        chances = (depths + _SEEDS_AT_THE_EDGE * (numbers > 0)).flatten(1) + 1e-9
        pixels = torch.multinomial(chances, _VIEWS_PER_IMAGE, replacement=True)
        seeds = torch.stack(torch.unravel_index(pixels, numbers.shape[2:]), -1) + 0.5
        distances = boxes.flatten(2).gather(2, pixels[:, None].expand(-1, 4, -1)).transpose(1, 2)
        chosen = numbers.flatten(1).gather(1, pixels)
        masks = (numbers == chosen[..., None, None]).flatten(0, 1)[:, None]
        is_object = (chosen > 0).flatten()

        def error(views: Views, found: Tensor) -> Tensor:
            truth = Views(*(part.flatten(0, 1)[:, None] for part in views)).cut(masks)
            errors = functional.binary_cross_entropy_with_logits(found, truth, reduction="none")
            return (errors.mean((1, 2, 3)) * is_object).sum() / is_object.sum().clamp(min=1)

        views, marks = first_views(seeds, distances * torch.empty_like(distances).uniform_(*_BOX_ERROR))
        first = self.mask(scene, views, marks)
        step = STEP * torch.randint(-1, 2, (2,))
        top, left = (STEP + step).tolist()
        known = functional.pad(first.detach(), [STEP] * 4)[..., top : top + SIDE, left : left + SIDE]
        moved = views.moved(step.to(seeds.device))
        return (error(views, first) + error(moved, self.mask(scene, moved, known))) / 2
