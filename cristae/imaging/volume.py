"""The lazy three-dimensional array through which every image is read."""

import itertools
import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cristae.errors import InputError

VoxelSize = tuple[float | None, float | None, float | None]
Shape = tuple[int, int, int]
Box = tuple[slice, slice, slice]

UNKNOWN_SIZE: VoxelSize = (None, None, None)
BLOCK_BYTES = 96 * 1024**2


class Volume(ABC):
    """An image with axes z, y, x that is read only when sliced. A 2D image has one slice.

    Index it with integers, slices and `...` as you would an array; `np.asarray(volume)` reads all of it.
    `read_unit` is the smallest block that the source can decode, so aligned reads waste nothing.
    """

    ndim = 3

    def __init__(
        self,
        shape: Sequence[int],
        dtype: Any,
        *,
        voxel_size_nm: Sequence[float | None] | None = None,
        name: str = "image",
        read_unit: Shape = (1, 1, 1),
    ) -> None:
        depth, height, width = (int(length) for length in shape)
        self.shape: Shape = (depth, height, width)
        self.dtype = np.dtype(dtype).newbyteorder("=")
        self.voxel_size_nm = as_voxel_size(voxel_size_nm)
        self.name = name
        self.read_unit = read_unit

    @abstractmethod
    def _read(self, box: Box) -> np.ndarray:
        """Read a non-empty box that lies inside the volume and has no steps."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[np.ndarray]:
        return (self[z] for z in range(len(self)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self[...], dtype=dtype, copy=copy or None)

    def __getitem__(self, key: Any) -> np.ndarray:
        parts = _three_parts(key)
        spans = [_span(part, length) for part, length in zip(parts, self.shape, strict=True)]
        block = self._read_spans(*spans)
        return block[tuple(slice(None) if isinstance(part, slice) else 0 for part in parts)]

    def __repr__(self) -> str:
        return f"<Volume {self.name}: {describe_shape(self.shape)} {self.dtype}>"

    def _read_spans(self, z: range, y: range, x: range) -> np.ndarray:
        if not (z and y and x):
            return np.empty((len(z), len(y), len(x)), self.dtype)
        if abs(z.step) > 1 and len(z) > 1:
            return np.concatenate([self._read_spans(range(index, index + 1), y, x) for index in z])
        block = self._read((_extent(z), _extent(y), _extent(x)))
        return block[:: z.step, :: y.step, :: x.step].astype(self.dtype, copy=False)


class ArrayVolume(Volume):
    """A 2D or 3D array in memory, seen as a `Volume`."""

    def __init__(
        self, array: np.ndarray, voxel_size_nm: Sequence[float | None] | None = None, *, name: str = "image"
    ) -> None:
        array = np.asarray(array)
        if array.ndim not in (2, 3):
            raise InputError(f"{name} has {array.ndim} axes; an image has two or three.")
        self._array = array[np.newaxis] if array.ndim == 2 else array
        super().__init__(self._array.shape, array.dtype, voxel_size_nm=voxel_size_nm, name=name)

    def _read(self, box: Box) -> np.ndarray:
        return self._array[box]


def as_volume(image: Volume | np.ndarray) -> Volume:
    return image if isinstance(image, Volume) else ArrayVolume(image)


def as_voxel_size(sizes: Sequence[float | None] | None) -> VoxelSize:
    """Three sizes to seven figures, which is all that a header's float32 holds; nonsense becomes unknown."""
    if sizes is None:
        return UNKNOWN_SIZE
    z, y, x = (float(f"{size:.7g}") if size and 0 < size < math.inf else None for size in sizes)
    return z, y, x


def is_anisotropic(size: VoxelSize) -> bool:
    """Whether the z spacing is known to differ from that in xy by more than a quarter."""
    z, y, x = size
    return bool(z and y and x and max(abs(z - y) / y, abs(z - x) / x) > 0.25)


def describe_shape(shape: Sequence[int]) -> str:
    return " × ".join(str(length) for length in shape)


def tile_boxes(shape: Sequence[int], block: Sequence[int]) -> Iterator[Box]:
    """Cover `shape` with boxes of size `block`, x changing fastest."""
    axes = [
        [slice(start, min(start + step, length)) for start in range(0, length, step)]
        for length, step in zip(shape, block, strict=True)
    ]
    return itertools.product(axes[0], axes[1], axes[2])


def block_shape(volume: Volume, unit: Sequence[int], budget_bytes: int = BLOCK_BYTES) -> Shape:
    """A block made of whole `unit`s that covers the source's own unit, widened as far as the budget goes."""
    block = [
        math.ceil(min(source, length) / step) * step
        for source, step, length in zip(volume.read_unit, unit, volume.shape, strict=True)
    ]
    for axis in (2, 1):
        spare = budget_bytes // (math.prod(block) * volume.dtype.itemsize)
        block[axis] *= max(1, min(spare, math.ceil(volume.shape[axis] / block[axis])))
    return block[0], block[1], block[2]


def _three_parts(key: Any) -> list[Any]:
    parts = list(key) if isinstance(key, tuple) else [key]
    gaps = [index for index, part in enumerate(parts) if part is Ellipsis]
    gap = gaps[0] if gaps else len(parts)
    parts[gap : gap + 1] = [slice(None)] * (3 - len(parts) + len(gaps))
    if len(parts) != 3:
        raise IndexError("A volume has three axes: z, y, x.")
    return parts


def _span(part: Any, length: int) -> range:
    if isinstance(part, slice):
        return range(length)[part]
    index = range(length)[operator.index(part)]
    return range(index, index + 1)


def _extent(span: range) -> slice:
    return slice(min(span[0], span[-1]), max(span[0], span[-1]) + 1)
