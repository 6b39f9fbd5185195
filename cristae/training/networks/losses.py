"""The terms of Panoptic-DeepLab's loss, with the weights of Conrad and Narayan."""

from torch import Tensor
from torch.nn import functional

from cristae.training.networks.base import Targets

CENTRE_WEIGHT = 200.0
OFFSET_WEIGHT = 0.01
HARDEST_SHARE = 0.2


def bootstrapped_cross_entropy(logits: Tensor, foreground: Tensor) -> Tensor:
    """The mean over the hardest fifth of the batch's pixels."""
    errors = functional.binary_cross_entropy_with_logits(logits, foreground, reduction="none").flatten()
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
