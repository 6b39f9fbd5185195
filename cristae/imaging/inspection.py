"""What a source holds, found cheaply enough to show before it is imported."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging import guesses
from cristae.imaging.channels import ChoiceNeededError
from cristae.imaging.collection import Collection
from cristae.imaging.curation.layout import pixel_size_warnings
from cristae.imaging.opening import Choice, Source
from cristae.imaging.patches import bin_pixels
from cristae.imaging.volume import Shape, Volume, VoxelSize
from cristae.imaging.window import Window, estimate_window

_PREVIEW_SIDE = 768
_PREVIEWED_SIDE = 4096


@dataclass
class SourceInfo:
    """A description of one `array` and `channel` of a source, and of the others that it offers.

    `arrays` and `channels` are empty when there is no choice. `needs_choice` says that the caller left one
    open, so the first is described. `is_collection` and `inverted` are guesses. `volume_problem` says why the
    files cannot be one volume. `volume` is the pixels: a `Collection` unless they look like a sound volume.
    """

    format: str
    arrays: list[str]
    array: str | None
    channels: list[str]
    channel: int
    needs_choice: bool
    is_collection: bool
    volume_problem: str
    warnings: list[str]
    volume: Volume
    _white_is_zero: bool
    _shown: Volume

    @property
    def shape(self) -> Shape:
        return self.volume.shape

    @property
    def dtype(self) -> str:
        return self.volume.dtype.name

    @property
    def voxel_size_nm(self) -> VoxelSize:
        return self.volume.voxel_size_nm

    @property
    def can_be_volume(self) -> bool:
        return not self.volume_problem

    def require_sound(self) -> None:
        """Refuse files that are meant as a volume but cannot be one."""
        if self.volume_problem and not self.is_collection:
            raise InputError(self.volume_problem)

    def require_chosen(self) -> None:
        if self.needs_choice:
            offers = (("arrays", self.arrays), ("channels", self.channels))
            listed = " and ".join(
                f"{len(names)} {what} ({', '.join(names[:10])})" for what, names in offers if names
            )
            raise ChoiceNeededError(f"{self.volume.name} has {listed}; choose one with --array or --channel.")

    @cached_property
    def inverted(self) -> bool:
        crop = guesses.middle_crop(self._shown, len(self._shown) // 2, 1024)
        return self._white_is_zero or guesses.looks_inverted(estimate_window(crop).apply(crop))

    @cached_property
    def window(self) -> Window:
        """The estimated window, not inverted whatever the guess."""
        return estimate_window(self.volume)

    @cached_property
    def preview(self) -> np.ndarray:
        """The middle slice, or the middle of a vast one, as uint8 of at most 768 pixels; not inverted."""
        crop = guesses.middle_crop(self._shown, len(self._shown) // 2, _PREVIEWED_SIDE)
        small = bin_pixels(crop, min(math.ceil(max(crop.shape) / _PREVIEW_SIDE), *crop.shape))
        return (estimate_window(crop) if isinstance(self.volume, Collection) else self.window).apply(small)

    def as_dict(self) -> dict[str, Any]:
        """Everything but the pixels, ready for JSON."""
        return {
            "shape": list(self.shape),
            "dtype": self.dtype,
            "voxel_size_nm": list(self.voxel_size_nm),
            "format": self.format,
            "arrays": self.arrays,
            "array": self.array,
            "channels": self.channels,
            "channel": self.channel,
            "needs_choice": self.needs_choice,
            "is_collection": self.is_collection,
            "can_be_volume": self.can_be_volume,
            "volume_problem": self.volume_problem,
            "inverted": self.inverted,
            "window": [self.window.low, self.window.high],
            "warnings": self.warnings,
        }


def inspect_source(
    path: Path | str,
    *,
    array: str | None = None,
    channel: int | None = None,
    is_collection: bool | None = None,
    allow_url: Callable[[str], bool] | None = None,
) -> SourceInfo:
    """Describe what `open_volume` or `open_collection` would give, from headers and a few sampled slices."""
    source = Source(path, allow_url)
    choice = source.choose(source.names[0] if array is None else array)
    first = choice.files[0]
    arrays = source.names if len(source.names) > 1 else []
    channels = first.names if first.count > 1 else []
    parts = choice.parts(channel or 0)
    if is_collection is None:
        is_collection = len(parts) > 1 and guesses.looks_unrelated(parts)
    try:
        volume, problem = choice.volume(channel or 0), ""
    except InputError as error:
        problem = str(error)
    if is_collection or problem:
        volume = Collection(parts, name=choice.label)
    return SourceInfo(
        format=first.stored.format,
        arrays=arrays,
        array=choice.name if arrays else None,
        channels=channels,
        channel=channel or 0,
        needs_choice=bool((arrays and array is None) or (channels and channel is None)),
        is_collection=is_collection,
        volume_problem=problem,
        warnings=_warnings(choice, parts, volume),
        volume=volume,
        _white_is_zero=first.stored.white_is_zero,
        _shown=parts[len(parts) // 2],
    )


def _warnings(choice: Choice, parts: list[Volume], volume: Volume) -> list[str]:
    warnings = [*choice.files[0].stored.notes, *pixel_size_warnings(volume.voxel_size_nm)]
    if not volume.voxel_size_nm[2]:
        stated = any(part.voxel_size_nm[2] for part in parts)
        warnings.append("The files state different pixel sizes." if stated else "No pixel size is stated.")
    if isinstance(volume, Collection):
        if volume.rescaled:
            warnings.append("The images' grey ranges differ, so each is rescaled to a common 16-bit range.")
    elif len(parts) > 1:
        if len(types := sorted({part.dtype.name for part in parts})) > 1:
            warnings.append(f"The slices mix {' and '.join(types)}, so some may look black or white.")
        if gaps := guesses.gaps(guesses.slice_numbers(parts) or [0, 1]):
            warnings.append("Slices may be missing: the numbering jumps from {} to {}.".format(*gaps[0]))
    return warnings
