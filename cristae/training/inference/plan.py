"""Every choice about one segmentation, made once from the model, the volume and the user's settings."""

import math
from dataclasses import dataclass

from cristae.errors import InputError
from cristae.imaging import Volume, Window, estimate_window
from cristae.instances.classes import DEFAULT_CLASSES, Classes
from cristae.training.card import ModelCard
from cristae.training.settings import MODES, SCALE_RANGE, SegmentationSettings

# In pixels of the network's input: a speck 4 across, where mitochondria are over 20.
_SMALLEST_AREA = 12
_SHALLOWEST_PLANE = 20
_THINNEST_OBJECT_NM = 40
_THICK_SLICE_RATIO = 2


@dataclass(frozen=True)
class Plan:
    """Triples are z, y, x."""

    mode: str
    window: Window
    scales: tuple[float, ...]
    threshold: float
    median_slices: tuple[int, ...]
    min_size: int
    min_extents: tuple[int, ...]
    min_votes: int
    warnings: tuple[str, ...]
    classes: Classes = DEFAULT_CLASSES

    @property
    def min_logit(self) -> float:
        return math.log(self.threshold / (1 - self.threshold))


def make_plan(
    volume: Volume,
    card: ModelCard,
    mode: str | None,
    settings: SegmentationSettings | None,
    window: Window | None,
) -> Plan:
    settings = settings or SegmentationSettings()
    if volume.size == 0:
        raise InputError(f"{volume.name} has no pixels.")
    mode, warnings = _mode(volume, mode)
    scale, doubts = _scale(volume, card, settings)
    z, y, x = volume.voxel_size_nm
    # Without a size, an axis is taken to be like x.
    scales = tuple(max(SCALE_RANGE[0], scale * (x / size if x and size else 1)) for size in (z, y, x))
    if mode == "ortho" and len(volume) / scales[0] < _SHALLOWEST_PLANE:
        warnings.append(
            f"{len(volume)} slices show little in the xz and yz planes; stack mode may do better."
        )
    smallest = _SMALLEST_AREA * scales[1] * scales[2]
    # A 3D network has looked at the neighbouring slices already.
    median = settings.median_slices or (1 if card.recipe.is_3d else None)
    return Plan(
        mode=mode,
        window=window or estimate_window(volume),
        scales=scales,
        threshold=settings.threshold or card.recipe.threshold,
        median_slices=tuple(1 if mode == "2d" else median or _median(n) for n in (z, y, x)),
        min_size=settings.min_size or math.ceil(smallest * (1 if mode == "2d" else 2 * _extent(z))),
        min_extents=tuple(1 if mode == "2d" else settings.min_extent or _extent(n) for n in (z, y, x)),
        min_votes=settings.min_votes,
        warnings=(*warnings, *doubts),
        classes=card.classes,
    )


def _mode(volume: Volume, mode: str | None) -> tuple[str, list[str]]:
    if mode not in (None, *MODES):
        raise InputError(f"There is no mode called {mode!r}. Choose from {', '.join(MODES)}.")
    if len(volume) == 1:
        return "2d", [] if mode in (None, "2d") else [
            f"{volume.name} is a single image, so it was segmented in 2D."
        ]
    z, _, x = volume.voxel_size_nm
    if mode == "ortho" and z and x and z > _THICK_SLICE_RATIO * x:
        return mode, [
            f"Slices of {z:g} nm blur the xz and yz planes of {x:g} nm pixels; stack mode may do better."
        ]
    return mode or "stack", []


def _scale(volume: Volume, card: ModelCard, settings: SegmentationSettings) -> tuple[float, list[str]]:
    size, wanted = volume.voxel_size_nm[2], card.working_pixel_size_nm
    if settings.scale or not size or not wanted:
        return settings.scale or card.scale, []
    if SCALE_RANGE[0] <= wanted / size <= SCALE_RANGE[1]:
        return wanted / size, []
    return card.scale, [
        f"{volume.name} states pixels of {size:g} nm, too far from the model's {card.pixel_size_nm:g} nm "
        "to rescale, so that size was ignored. Check the voxel size."
    ]


def _median(spacing_nm: float | None) -> int:
    """The paper's queue lengths, which grow as slices get thinner. Thick sections are not smoothed."""
    if spacing_nm is None:
        return 3
    return 7 if spacing_nm <= 6 else 5 if spacing_nm <= 12 else 3 if spacing_nm <= 30 else 1


def _extent(spacing_nm: float | None) -> int:
    """The paper's eight voxels where those are fine, and fewer where eight would span a mitochondrion."""
    return 2 if spacing_nm is None else min(8, math.ceil(_THINNEST_OBJECT_NM / spacing_nm))
