"""The terms of the losses. The weights are those that Conrad and Narayan gave Panoptic-DeepLab."""

import torch
from torch import Tensor
from torch.nn import functional

from cristae.training.networks.base import Targets

CENTRE_WEIGHT = 200.0
OFFSET_WEIGHT = 0.01
HARDEST_SHARE = 0.2
UNLABELLED = -1.0
"""Fills the plane of a class that nobody looked for in an image. Its background may hide that class."""
_NEVER = -1e4


def log_shares(logits: Tensor) -> Tensor:
    """The log probabilities of the background, and then of each class."""
    return functional.pad(logits, (0, 0, 0, 0, 1, 0)).log_softmax(1)


def cross_entropies(logits: Tensor, classes: Tensor) -> Tensor:
    """The error of each pixel, shaped (n, 1, y, x), given a plane for each class."""
    if logits.shape[1] == 1:
        return functional.binary_cross_entropy_with_logits(logits, classes, reduction="none")
    shares, inside = log_shares(logits.contiguous()), classes.clamp(min=0)
    background = shares[:, :1]
    if (hidden := classes == UNLABELLED).any():
        background = torch.cat([background, shares[:, 1:].where(hidden, _NEVER)], 1).logsumexp(
            1, keepdim=True
        )
    return -(shares[:, 1:] * inside).sum(1, keepdim=True) - background * (1 - inside.sum(1, keepdim=True))


def class_dice_loss(logits: Tensor, classes: Tensor) -> Tensor:
    """The mean over the classes, each weighing as many images as have it labelled."""
    if logits.shape[1] == 1:
        return dice_loss(logits, classes)
    shares = log_shares(logits.contiguous())[:, 1:].exp() * (classes != UNLABELLED)
    inside, pixels = classes.clamp(min=0), (0, 2, 3)
    dice = (2 * (shares * inside).sum(pixels) + 1) / ((shares + inside).sum(pixels) + 1)
    images = (classes[:, :, 0, 0] != UNLABELLED).sum(0)
    return 1 - (dice * images).sum() / images.sum()


def cross_entropy_and_dice(logits: Tensor, classes: Tensor) -> Tensor:
    if logits.shape[1] == 1:
        return functional.binary_cross_entropy_with_logits(logits, classes) + dice_loss(logits, classes)
    return cross_entropies(logits, classes).mean() + class_dice_loss(logits, classes)


def bootstrapped_cross_entropy(logits: Tensor, foreground: Tensor) -> Tensor:
    """The mean over the hardest fifth of the batch's pixels."""
    errors = cross_entropies(logits, foreground).flatten()
    return errors.topk(max(1, int(HARDEST_SHARE * len(errors))), sorted=False).values.mean()


def dice_loss(logits: Tensor, foreground: Tensor) -> Tensor:
    probability = logits.sigmoid()
    return 1 - (2 * (probability * foreground).sum() + 1) / (probability.sum() + foreground.sum() + 1)


def centre_error(centres: Tensor, targets: Targets) -> Tensor:
    return functional.mse_loss(centres, targets.centres)


def offset_error(offsets: Tensor, targets: Targets) -> Tensor:
    """Mean L1 distance over the foreground; elsewhere an offset has no meaning."""
    distances = (offsets - targets.offsets).abs() * targets.foreground
    return distances.sum() / targets.foreground.sum().clamp(min=1)
