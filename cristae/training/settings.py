"""What a user can choose about training and segmenting. Readable without torch."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from cristae.errors import InputError
from cristae.instances.classes import LabelClass
from cristae.training.presets import SIZES, preset_named

MODES = ("2d", "stack", "ortho")
DEFAULT_MINUTES = 10.0
SCALE_RANGE = (0.125, 64.0)


@dataclass(frozen=True, kw_only=True)
class TrainingSettings:
    """Training ends after `minutes` or `iterations`, whichever comes first; with neither, after ten minutes.

    Settings left as None are chosen from the preset, the data and the machine. Only a run counted in
    `iterations` repeats exactly from its seed, because a clock gives each run its own number of steps.
    """

    preset: str | None = None
    """Defaults to that of the starting model, else `mitonet` on a CUDA GPU and `compact` elsewhere."""
    size: str | None = None
    """`small` or `paper`. Defaults to that of the starting model, else `paper` on a CUDA GPU."""
    helper_classes: Sequence[str] | None = None
    """For `resnet-unet`: the names of a class, of its lookalike, and of what the lookalike encloses.

    Defaults to the classes named ER, nuclear membrane and nucleus, if there are such.
    """
    minutes: float | None = None
    iterations: int | None = None
    seed: int = 0
    gamma: float | None = None
    """An image from a source of n images is drawn with weight n^-γ. The paper's 0.3, or 0.5 to pretrain."""
    pretrained: bool = True
    """Whether a new model's encoder starts from ImageNet weights."""
    scale: float | None = None
    """How many pixels of the images make one pixel of the network's input."""
    generalise: bool = False
    """Whether to give up accuracy on these images for more on those of other microscopes."""
    batch_size: int | None = None
    learning_rate: float | None = None
    device: str = "auto"
    mixed_precision: bool = True
    """Whether to compute in 16 bits where the hardware is faster at it."""
    processes: int = 1
    """With more than one, each takes a GPU (or some of the cores) and a batch of its own."""

    def __post_init__(self) -> None:
        if self.preset is not None or self.size not in SIZES:
            preset_named(self.preset or "compact", self.size)
        if (
            self.helper_classes
            and not len(self.helper_classes)
            == len({LabelClass(name).slug for name in self.helper_classes})
            == 3
        ):
            raise InputError(
                "Helper classes are three: a class, its lookalike, and what the lookalike encloses."
            )
        for name in ("minutes", "iterations", "batch_size", "learning_rate", "processes"):
            require_positive(name, getattr(self, name))
        _require_scale(self.scale)
        if self.gamma is not None and not 0 <= self.gamma <= 1:
            raise InputError(f"γ must lie between 0 and 1, not {self.gamma}.")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"The seed must be a whole number from 0 to 2^63 - 1, not {self.seed}.")

    @property
    def seconds(self) -> float | None:
        if self.minutes is None:
            return 60 * DEFAULT_MINUTES if self.iterations is None else None
        return 60 * self.minutes


@dataclass(frozen=True, kw_only=True)
class SegmentationSettings:
    """Settings left as None are chosen from the model and the volume."""

    scale: float | None = None
    """How many pixels of the image make one pixel of the network's input. Overrides the pixel sizes."""
    threshold: float | None = None
    """The probability above which a pixel is foreground."""
    median_slices: int | None = None
    """The odd number of slices over which probabilities are smoothed. 1 turns smoothing off."""
    min_size: int | None = None
    """Objects of fewer pixels (voxels, in 3D) are dropped."""
    min_extent: int | None = None
    """3D objects whose bounding box is thinner than this many voxels are dropped."""
    min_votes: int = 2
    """How many of the three planes must mark a voxel."""

    def __post_init__(self) -> None:
        for name in ("median_slices", "min_size", "min_extent"):
            require_positive(name, getattr(self, name))
        _require_scale(self.scale)
        if self.threshold is not None and not 0 < self.threshold < 1:
            raise InputError(f"The threshold must lie between 0 and 1, not {self.threshold}.")
        if self.median_slices is not None and self.median_slices % 2 == 0:
            raise InputError(f"The median needs an odd number of slices, not {self.median_slices}.")
        if self.min_votes not in (1, 2, 3):
            raise InputError(f"Three planes can give 1, 2 or 3 votes, not {self.min_votes}.")


def require_positive(name: str, value: float | None) -> None:
    if value is not None and not 0 < value < math.inf:
        raise InputError(f"The {name.replace('_', ' ')} must be a number above 0, not {value}.")


def _require_scale(scale: float | None) -> None:
    low, high = SCALE_RANGE
    if scale is not None and not low <= scale <= high:
        raise InputError(f"The scale must lie between {low:g} and {high:g}, not {scale}.")
