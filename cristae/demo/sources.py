"""The images that the demo works on, with the labels that its simulated people go by."""

import math
import os
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging import inspect_source, open_labels, synthetic_volume

_MAX_VOXELS = 2**29
_FEWEST_SLICES_TO_SPLIT = 5
_SMALLEST_SIDE = 128
_SIMULATED_SHAPE = (16, 1120, 1120)

Part = tuple[slice, slice]


@dataclass(frozen=True)
class Source:
    name: str
    image: np.ndarray
    labels: np.ndarray
    voxel_size_nm: tuple[float | None, float | None, float | None]
    description: dict[str, str] = field(default_factory=dict)
    is_collection: bool = False
    is_simulated: bool = False

    def part(self, suffix: str, box: Part) -> "Source":
        return replace(self, name=f"{self.name}-{suffix}", image=self.image[box], labels=self.labels[box])


@dataclass(frozen=True)
class Holdout:
    """What the crowd may see and what nobody does, with a gap between, as neighbouring slices look alike."""

    seen: Part
    unseen: Part
    words: str


# Credits and sizes are as each publisher gives them.
_REFERENCE = {
    "epfl": (
        "epfl/stack",
        (5.0, 5.0, 5.0),
        {
            "organism": "Mouse",
            "tissue": "Hippocampus",
            "imaging_method": "FIB-SEM",
            "credit": "Images: Lucchi, Knott, Fua et al., EPFL. Masks: GraphLabEMproj/unet.",
        },
    ),
    "vnc": (
        "vnc",
        (47.5, 4.6, 4.6),
        {
            "organism": "Drosophila",
            "tissue": "Ventral nerve cord",
            "imaging_method": "ssTEM",
            "credit": "Gerhard, Funke, Martel, Cardona and Fetter (2013)",
            "licence": "CC BY-NC-SA 3.0",
        },
    ),
    "sbem": (
        "sbem",
        (None, None, None),
        {"tissue": "Nervous tissue", "imaging_method": "SBF-SEM", "credit": "Haberl et al. (2018)"},
    ),
}


def choose_sources(images: Path | None, labels: Path | None) -> list[Source]:
    """The given images, else the real EM in CRISTAE_DATA, else a simulated volume. The first is segmented."""
    if images and labels:
        return [_read("sample", images, labels)]
    if images or labels:
        raise InputError("--images and --labels go together: the simulated people draw from the labels.")
    root = Path(os.environ.get("CRISTAE_DATA") or "../shared/data") / "em"
    found = [
        replace(
            _read(name, root / folder / "images", root / folder / "mitochondria"),
            voxel_size_nm=voxel_size_nm,
            description=description,
        )
        for name, (folder, voxel_size_nm, description) in _REFERENCE.items()
        if (root / folder / "images").is_dir()
    ]
    return found or [_simulated()]


def choose_holdout(source: Source) -> Holdout:
    """The last fifth of the slices; of the rows, when there are too few slices."""
    axis = 0 if len(source.image) >= _FEWEST_SLICES_TO_SPLIT else 1
    length = source.image.shape[axis]
    first_unseen = length - max(length // 5, 1)
    seen, unseen = slice(first_unseen - max(length // 10, 1)), slice(first_unseen, None)
    if axis == 0:
        return Holdout((seen, slice(None)), (unseen, slice(None)), f"slices {first_unseen + 1} to {length}")
    return Holdout((slice(None), seen), (slice(None), unseen), f"rows {first_unseen + 1} to {length}")


def _read(name: str, images: Path, labels: Path) -> Source:
    found = inspect_source(images)
    found.require_sound()
    if found.needs_choice or not found.can_be_volume:
        raise InputError(f"{images}: the demo needs one grey volume, or images that all have one size.")
    if math.prod(found.shape) > _MAX_VOXELS or min(found.shape[1:]) < _SMALLEST_SIDE:
        raise InputError(
            f"{images}: the demo takes slices at least {_SMALLEST_SIDE} pixels wide, and "
            f"{_MAX_VOXELS:,} voxels at most. `cristae serve` takes any size."
        )
    truth = np.asarray(open_labels(labels, like=found.volume))
    if not truth.any():
        raise InputError(f"{labels} marks no objects, so the simulated people would have nothing to outline.")
    return Source(
        name, np.asarray(found.volume), truth, found.voxel_size_nm, is_collection=found.is_collection
    )


def _simulated() -> Source:
    image, labels = synthetic_volume(_SIMULATED_SHAPE, seed=1)
    description = {"tissue": "Simulated", "credit": "Simulated by Cristae", "licence": "CC0"}
    return Source("simulated", image, labels, (16.0, 8.0, 8.0), description, is_simulated=True)
