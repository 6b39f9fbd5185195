"""Reading a label volume block by block."""

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

Box = tuple[slice, ...]
BLOCK_VOXELS = 2**23


def boxes_of(volume: Any) -> list[Box]:
    """Blocks of whole chunks, as wide as they can be, since runs lie along x."""
    block = [min(unit, length) for unit, length in zip(read_unit(volume), volume.shape, strict=True)]
    for axis in (2, 1, 0):
        spare = BLOCK_VOXELS // max(1, math.prod(block))
        block[axis] = max(1, min(block[axis] * max(1, spare), volume.shape[axis]))
    axes = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(volume.shape, block, strict=True)
    ]
    return list(itertools.product(*axes))


def read_unit(volume: Any) -> tuple[int, ...]:
    return getattr(volume, "read_unit", (1, 1, 1))


class View:
    """A lazy volume seen through `convert`, or only its slice `z` at the size `shape`."""

    def __init__(
        self,
        volume: Any,
        convert: Callable[[np.ndarray], np.ndarray] = np.asarray,
        *,
        z: int = 0,
        shape: tuple[int, ...] | None = None,
    ) -> None:
        self.shape, self.read_unit = shape or volume.shape, read_unit(volume)
        self._volume, self._convert, self._z = volume, convert, z

    def __getitem__(self, box: Box) -> np.ndarray:
        return self._convert(self._volume[slice(box[0].start + self._z, box[0].stop + self._z), *box[1:]])
