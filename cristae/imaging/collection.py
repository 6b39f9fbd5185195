"""Sets of unrelated 2D images."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from cristae.imaging.opening import Source
from cristae.imaging.stack import Stack
from cristae.imaging.volume import Box, Volume
from cristae.imaging.window import Window, estimate_window

_IMAGES_COMPARED = 16
# The window lands here, which leaves room on both sides for the values outside it.
_COMMON_LOW, _COMMON_HIGH = 8192, 57343


class Collection(Stack):
    """2D images as one volume: slice i is image i, padded with zeros at the right and bottom.

    A dataset has one window. If the images' grey ranges are too different to share one, each is mapped
    linearly onto a common 16-bit range, and `rescaled` is true.
    """

    def __init__(self, files: Sequence[Volume], *, name: str) -> None:
        self.rescaled = not _share_a_window(files)
        super().__init__([_Rescaled(file) for file in files] if self.rescaled else files, name=name)
        self.voxel_size_nm = (None, *self.voxel_size_nm[1:])
        self.image_shapes = [file.shape[1:] for file in files for _ in range(len(file))]
        self.image_names = [
            Path(file.name).name + (f" [{z}]" if len(file) > 1 else "")
            for file in files
            for z in range(len(file))
        ]


def open_collection(path: Path | str, *, array: str | None = None, channel: int | None = None) -> Collection:
    """Open a folder or zip of 2D images that may differ in size, or the pages of a stack, as a set."""
    choice = Source(path).choose(array)
    return Collection(choice.parts(channel), name=choice.label)


def _share_a_window(files: Sequence[Volume]) -> bool:
    types = {file.dtype for file in files}
    if len(types) > 1 or types == {np.dtype(np.uint8)}:
        return len(types) == 1
    windows = [estimate_window(file) for file in files[:: max(1, len(files) // _IMAGES_COMPARED)]]
    whole = max(window.high for window in windows) - min(window.low for window in windows)
    return all(window.high - window.low > whole / 3 for window in windows)


class _Rescaled(Volume):
    def __init__(self, image: Volume) -> None:
        super().__init__(image.shape, np.uint16, voxel_size_nm=image.voxel_size_nm, read_unit=image.read_unit)
        self._image = image

    @cached_property
    def _window(self) -> Window:
        return estimate_window(self._image)

    def _read(self, box: Box) -> np.ndarray:
        share = (self._image[box].astype(np.float32) - self._window.low) / (
            self._window.high - self._window.low
        )
        return np.rint(_COMMON_LOW + np.nan_to_num(share) * (_COMMON_HIGH - _COMMON_LOW)).clip(0, 65535)
