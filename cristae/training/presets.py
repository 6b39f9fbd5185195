"""The kinds of model that can be trained, each with its recipe. Readable without torch."""

from dataclasses import dataclass

from cristae.errors import InputError


@dataclass(frozen=True)
class Augmentation:
    crop_size: int
    zoom_range: tuple[float, float]
    brightness: float
    contrast: float
    noise: float
    mirror_edges: bool
    """Whether a crop that leaves its image is filled by mirroring, rather than with black."""


@dataclass(frozen=True)
class Preset:
    name: str
    summary: str
    encoder: str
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


PRESETS = {
    preset.name: preset
    for preset in (
        Preset(
            name="compact",
            summary="A small Panoptic-DeepLab that trains in minutes on a laptop.",
            encoder="resnet18",
            augmentation=Augmentation(
                crop_size=96,
                zoom_range=(0.7, 1.4),
                brightness=0.15,
                contrast=0.4,
                noise=0.04,
                mirror_edges=True,
            ),
            batch_size=8,
            learning_rate=0.003,
            weight_decay=0.1,
            warmup_share=0.1,
            centre_sigma=4.0,
            object_diameter=26.0,
            threshold=0.5,
            context=128,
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
        ),
    )
}


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise InputError(f"There is no preset called {name!r}. Choose from {', '.join(PRESETS)}.")
    return PRESETS[name]
