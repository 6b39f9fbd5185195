"""Many files as one volume."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.imaging.volume import Box, Shape, Volume, describe_shape


class Stack(Volume):
    """Volumes one after another along z. Smaller ones are padded with zeros at the right and bottom."""

    def __init__(self, parts: Sequence[Volume], *, name: str) -> None:
        self._parts = parts
        self._starts = np.cumsum([0, *map(len, parts)])
        height, width = (max(part.shape[axis] for part in parts) for axis in (1, 2))
        unit: Shape = (1, *(max(part.read_unit[axis] for part in parts) for axis in (1, 2)))  # type: ignore[assignment]
        sizes = {part.voxel_size_nm for part in parts}
        super().__init__(
            (self._starts[-1], height, width),
            np.result_type(*{part.dtype for part in parts}),
            voxel_size_nm=[_agreed([size[axis] for size in sizes]) for axis in range(3)],
            name=name,
            read_unit=unit,
        )

    def _read(self, box: Box) -> np.ndarray:
        z, y, x = box
        block = np.zeros([part.stop - part.start for part in box], self.dtype)
        first, last = np.searchsorted(self._starts, [z.start, z.stop - 1], side="right") - 1
        for index in range(first, last + 1):
            offset = int(self._starts[index])
            piece = self._parts[index][max(z.start - offset, 0) : z.stop - offset, y, x]
            start = max(offset - z.start, 0)
            block[start : start + len(piece), : piece.shape[1], : piece.shape[2]] = piece
        return block


def stack_slices(slices: Sequence[Volume], *, name: str) -> Volume:
    """One volume from files of equal height and width; any that differs from most of them is named."""
    usual = Counter(part.shape[1:] for part in slices).most_common(1)[0][0]
    for part in slices:
        if part.shape[1:] != usual:
            example = next(Path(other.name).name for other in slices if other.shape[1:] == usual)
            raise InputError(
                f"{part.name} is {describe_shape(part.shape[1:])} pixels, but {example} is "
                f"{describe_shape(usual)}. Slices of a volume must be of equal size; "
                "if these are unrelated images, use them as a set of 2D images."
            )
    return Stack(slices, name=name)


def _agreed(sizes: list[float | None]) -> float | None:
    """The size that the files share to within 1%, if they do."""
    known = [size for size in sizes if size]
    return float(np.median(known)) if known and max(known) < 1.01 * min(known) else None
