"""The kinds of model that can be trained, each with its recipe. Readable without torch."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cristae.errors import InputError

SIZES = ("small", "medium", "paper")
# The paper's size of Panoptic-DeepLab has a name of its own.
_PANOPTIC = {"small": "compact", "medium": "compact", "paper": "mitonet"}


@dataclass(frozen=True)
class Augmentation:
    crop_size: int
    zoom_range: tuple[float, float]
    brightness: float
    contrast: float
    noise: float
    mirror_edges: bool
    """Whether a crop that leaves its image is filled by mirroring, rather than with black."""
    restyled_share: float = 0.0
    """The share of crops that are made to look as if from another microscope."""
    # A recipe's repr identifies its checkpoints, and those written without this field must still resume.
    max_stretch: float = field(default=1.0, repr=False)
    """A crop may make a circle this many times as long as it is wide."""


@dataclass(frozen=True)
class Preset:
    name: str
    summary: str
    encoder: str
    """The ImageNet ResNet that it can start from, or "" if it has none."""
    augmentation: Augmentation
    batch_size: int
    learning_rate: float
    weight_decay: float
    warmup_share: float
    centre_sigma: float
    object_diameter: float | None
    """Images are shrunk until a typical object is this many pixels across. None keeps their scale."""
    threshold: float
    """The probability above which a pixel is foreground."""
    context: int
    """Pixels of surroundings that a tile needs on each side."""
    coding: str = "centres"
    """Its targets, and its way from outputs to labels: a key of `CODINGS`."""
    size: str = "small"
    paper: "Preset | None" = None
    """The same network at the size, and with the recipe, of its paper."""
    medium: "Preset | None" = None
    """A deeper version, for longer training."""
    shape: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """Keywords for its network."""
    depth: int = 1
    """The slices in a crop."""
    tile_size: int = 1024
    foreground_share: float = 0.0
    """The share of crops that are drawn again when they hold no label."""
    follows_errors: bool = False
    """Whether, with one class, crops are drawn where the network was wrong instead. For 2D presets."""
    equalises: bool = False
    """Whether slices go through CLAHE first."""
    has_helper_classes: bool = False
    starts_from_any: bool = False
    """Whether a model of another preset can start it, by being imitated."""
    edge_sigma: float = 6.0
    """How far from an edge the `weighted classes` coding raises weights."""
    weight_floor: float = 0.01
    """The least weight that it gives a pixel."""
    needs_seam: bool = False
    """Whether the `centres` coding parts a piece only where its offsets turn away from each other."""
    min_confidence: float = 0.0
    """An object smaller than a typical one is dropped unless its mean probability reaches this."""

    def for_other_microscopes(self) -> "Preset":
        """With crops more varied in look and size, at some cost on images like those that it learns from."""
        low, high = self.augmentation.zoom_range
        zoom_range = min(low, 0.45), max(high, 1.4)
        varied = replace(self.augmentation, zoom_range=zoom_range, restyled_share=0.8, max_stretch=2.2)
        # Errors would now come more from a crop's look than from its place.
        return replace(self, augmentation=varied, follows_errors=False)

    @property
    def is_3d(self) -> bool:
        return self.depth > 1

    @property
    def outlines_clicks(self) -> bool:
        return self.coding == "boxes"

    @property
    def context_slices(self) -> int:
        """Slices of surroundings that a block needs on each side."""
        return min(self.depth // 2, 3)


_COMPACT = Preset(
    name="compact",
    summary="A small Panoptic-DeepLab that trains in minutes on a laptop.",
    encoder="resnet18",
    augmentation=Augmentation(112, (0.8, 1.25), brightness=0.1, contrast=0.25, noise=0.02, mirror_edges=True),
    batch_size=6,
    learning_rate=0.003,
    weight_decay=0.1,
    warmup_share=0.1,
    centre_sigma=4.0,
    object_diameter=26.0,
    threshold=0.5,
    context=128,
    foreground_share=0.5,
    follows_errors=True,
    needs_seam=True,
    min_confidence=0.8,
)
_SMALL = Preset(
    name="",
    summary="",
    encoder="",
    augmentation=Augmentation(64, (0.75, 1.3), brightness=0.12, contrast=0.3, noise=0.03, mirror_edges=True),
    batch_size=8,
    learning_rate=0.008,
    weight_decay=0.05,
    warmup_share=0.1,
    centre_sigma=0.0,
    object_diameter=22.0,
    threshold=0.5,
    context=64,
    coding="classes",
    foreground_share=0.6,
)
_SMALL_3D = replace(_SMALL, depth=3, batch_size=4, tile_size=512)
_SMALL_RESIDUAL = {"widths": (12, 24, 40), "reaches": ((1, 1), (1, 3), (1, 3, 1)), "stride": 2}


def _in_two_sizes(small: Preset, *, crop_size: int, **paper: Any) -> Preset:
    """`paper` holds what differs at the paper's size, whose network takes no keywords."""
    augmentation = replace(small.augmentation, crop_size=crop_size, contrast=0.2, noise=0.0)
    defaults: dict[str, Any] = {
        "size": "paper",
        "shape": {},
        "object_diameter": None,
        "context": 128,
        "weight_decay": 0.01,
    }
    return replace(small, paper=replace(small, augmentation=augmentation, **defaults | paper))


PRESETS = {
    preset.name: preset
    for preset in (
        # In minutes on a CPU, more steps are worth more than more channels.
        replace(
            _COMPACT,
            shape={"depths": (1, 1, 1), "repeats_edges": True, "width": 32},
            augmentation=replace(_COMPACT.augmentation, crop_size=96),
            batch_size=8,
            learning_rate=0.006,
            weight_decay=0.05,
            medium=replace(_COMPACT, size="medium"),
        ),
        Preset(
            name="mitonet",
            summary="MitoNet as published (Conrad and Narayan 2023). Training it needs a GPU.",
            encoder="resnet50",
            augmentation=Augmentation(
                crop_size=256,
                zoom_range=(0.1, 2.0),
                brightness=0.3,
                contrast=0.3,
                noise=0.0,
                mirror_edges=False,
            ),
            batch_size=16,
            learning_rate=0.003,
            weight_decay=0.1,
            warmup_share=0.3,
            centre_sigma=6.0,
            object_diameter=None,
            threshold=0.3,
            context=128,
            size="paper",
        ),
        _in_two_sizes(
            replace(
                _SMALL,
                name="u2d-bc",
                summary="A 2D U-Net for masks and contours, parted by a watershed (MitoEM).",
                coding="contours",
                shape={"widths": (16, 32, 48), "dropouts": (0, 0, 0), "style": "norm", "stride": 2},
            ),
            crop_size=256,
            learning_rate=0.001,
        ),
        _in_two_sizes(
            replace(
                _SMALL_3D,
                name="u3d-bc",
                summary="A 3D U-Net for masks and contours, parted by a 3D watershed (MitoEM).",
                coding="contours",
                shape=_SMALL_RESIDUAL,
            ),
            crop_size=224,
            depth=17,
            batch_size=2,
            learning_rate=0.002,
            context=64,
            tile_size=384,
        ),
        _in_two_sizes(
            replace(
                _SMALL_3D,
                name="hybrid-2d3d",
                summary="A 2D U-Net under a 3D pyramid, for many classes at once (Guay et al.).",
                coding="weighted classes",
                shape={
                    "widths": (12, 24, 40, 48),
                    "convolutions": 1,
                    "style": "norm",
                    "stride": 2,
                    "dice": True,
                },
                # With the paper's floor, a short run learns little but edges and the rarest class.
                weight_floor=0.5,
                edge_sigma=3.0,
            ),
            crop_size=304,
            depth=5,
            batch_size=1,
            learning_rate=0.001,
            edge_sigma=6.0,
            weight_floor=0.01,
            context=64,
            tile_size=320,
        ),
        _in_two_sizes(
            replace(
                _SMALL_3D,
                name="resunet3d",
                summary="A 3D residual U-Net that can start from any trained model (Xie et al.).",
                shape=_SMALL_RESIDUAL,
                equalises=True,
                starts_from_any=True,
            ),
            crop_size=160,
            depth=18,
            batch_size=2,
            learning_rate=0.002,
            context=64,
            tile_size=384,
        ),
        _in_two_sizes(
            replace(
                _SMALL,
                name="resnet-unet",
                summary="A ResNet U-Net for ER, told from nuclear membrane (Liu et al.).",
                encoder="resnet18",
                shape={"depths": (1, 1, 1), "bottleneck": False, "widths": (16, 32, 48, 64)},
                learning_rate=0.004,
                has_helper_classes=True,
            ),
            crop_size=256,
            encoder="resnet50",
            learning_rate=0.001,
        ),
        _in_two_sizes(
            replace(
                _COMPACT,
                name="recursive-mask",
                summary="Finds boxes and grows a mask from each, or from a click in the editor (Liu et al.).",
                coding="boxes",
                shape={"depths": (1, 1, 1), "bottleneck": False, "width": 40, "mask_width": 16},
                foreground_share=0.7,
            ),
            crop_size=256,
            encoder="resnet50",
            learning_rate=0.001,
        ),
    )
}


def preset_named(name: str, size: str | None = None) -> Preset:
    """Without a `size`, the smallest that the preset has."""
    if name not in PRESETS:
        raise InputError(f"There is no preset called {name!r}. Choose from {', '.join(PRESETS)}.")
    preset = PRESETS[name]
    if size in (None, preset.size):
        return preset
    if size == "paper" and preset.paper:
        return preset.paper
    if size == "medium" and preset.medium:
        return preset.medium
    if size not in SIZES:
        raise InputError(f"There is no size called {size!r}. Choose from {', '.join(SIZES)}.")
    if name not in _PANOPTIC.values():
        raise InputError(f"{name} has no {size} size. Choose small or paper.")
    return preset_named(_PANOPTIC[size], size)
