"""Where patches lie, and the order in which to read them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from cristae.errors import InputError
from cristae.imaging.patches import FLIPBOOK_FRAMES
from cristae.imaging.volume import Box, Volume, VoxelSize, as_voxel_size, is_anisotropic

VOLUME_PATCH_SIDE = 224
IMAGE_PATCH_SIDE = 512
SMALLEST_SIDE = 16
COARSEST_PIXEL_NM = 40
_LARGEST_READ_SIDE = 8192
_SLAB_BYTES = 32 * 1024**2


@dataclass(frozen=True)
class Settings:
    """How to cut a dataset. The defaults are those of CEM1.5M.

    `patch_side` is 224 for volumes and 512 for 2D images unless given. Pixels are binned by the whole factor
    that comes nearest to `pixel_size_nm`. `voxel_size_nm` replaces the size that the file states. A volume of
    more than `cubes` × `cube_side`³ voxels (5 GB at 8 bits) is cropped to that many cubes, chosen by `seed`.
    """

    patch_side: int | None = None
    pixel_size_nm: float | None = None
    voxel_size_nm: Sequence[float | None] | None = None
    cubes: int = 320
    cube_side: int = 256
    seed: int = 0


@dataclass(frozen=True)
class Plan:
    """What the settings come to for one dataset. `side` is after binning; `axes` are the planes cut."""

    side: int
    binning: int
    axes: tuple[int, ...]
    is_2d: bool
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, volume: Volume, settings: Settings, *, is_collection: bool = False) -> "Plan":
        depth, height, width = volume.shape
        size = as_voxel_size(settings.voxel_size_nm or volume.voxel_size_nm)
        is_2d = is_collection or depth == 1
        side = settings.patch_side or (IMAGE_PATCH_SIDE if is_2d else VOLUME_PATCH_SIDE)
        binning = _binning(volume.name, size, settings.pixel_size_nm)
        if min(side, height // binning, width // binning) < SMALLEST_SIDE:
            binned = f" after binning by {binning}" if binning > 1 else ""
            raise InputError(f"Patches of {volume.name} would be under {SMALLEST_SIDE} pixels wide{binned}.")
        if min(side * binning, max(height, width)) > _LARGEST_READ_SIDE:
            raise InputError(
                f"A patch of {volume.name} would span over {_LARGEST_READ_SIDE} pixels; "
                "choose a smaller patch or pixel size."
            )
        deep_enough = depth >= max(SMALLEST_SIDE * binning, min(side * binning, height, width) / 2)
        three_planes = not is_2d and all(size) and not is_anisotropic(size) and deep_enough
        warnings = pixel_size_warnings(size, binning)
        if not is_2d and deep_enough and not all(size):
            warnings.append("The voxel size is not fully known, so only xy patches are cut.")
        return cls(side, binning, (0, 1, 2) if three_planes else (0,), is_2d, tuple(warnings))

    @property
    def slice_step(self) -> int:
        """Binning an isotropic volume thins out its slices as much as its rows and columns."""
        return self.binning if len(self.axes) == 3 else 1


def pixel_size_warnings(size: VoxelSize, binning: int = 1) -> list[str]:
    pixel = max(size[1] or 0, size[2] or 0) * binning
    if pixel <= COARSEST_PIXEL_NM:
        return []
    return [f"Pixels of {pixel:g} nm are over {COARSEST_PIXEL_NM} nm, too coarse to show mitochondria well."]


def _binning(name: str, size: VoxelSize, wanted_nm: float | None) -> int:
    if wanted_nm is None:
        return 1
    if not 0 < wanted_nm < math.inf:
        raise InputError("The pixel size to bin to must be above 0 nm.")
    if not size[2]:
        raise InputError(f"{name} does not state its pixel size. Give it, to bin to {wanted_nm:g} nm.")
    return max(1, round(wanted_nm / size[2]))


@dataclass(frozen=True)
class Slab:
    """Patches that are read together: one band of `rows`, cut at `columns`, in each of `slices`."""

    axis: int
    slices: range
    rows: range
    columns: Sequence[range]

    def __len__(self) -> int:
        return len(self.slices) * len(self.columns)


def spans(extent: slice, plan: Plan) -> list[range]:
    """Patches side by side. A remainder of half a patch or more gets one too, moved back to fit."""
    length = extent.stop - extent.start
    side = min(plan.side, length // plan.binning) * plan.binning
    if side < SMALLEST_SIDE * plan.binning:
        return []
    starts = (
        min(extent.start + index * side, extent.stop - side) for index in range(int(length / side + 0.5))
    )
    return [range(start, start + side) for start in starts]


def slabs(volume: Volume, box: Box, plan: Plan, *, is_cube: bool = False) -> Iterator[Slab]:
    """Every patch of `box` once, in groups of bounded size that suit how the volume is stored."""
    for axis in plan.axes:
        rows, columns = (spans(extent, plan) for other, extent in enumerate(box) if other != axis)
        if not (rows and columns):
            continue
        affordable = max(1, _SLAB_BYTES // (len(rows[0]) * len(columns[0]) * volume.dtype.itemsize))
        # Pixels follow each other along x, which for yz patches is the direction of the slices.
        run = affordable if axis == 2 else min(affordable, volume.read_unit[axis])
        across = min(len(columns), affordable // run)
        if volume.read_unit[1] < volume.shape[1] or axis:
            run *= affordable // across // run
        for slices in _runs(box[axis], run, plan, is_cube=is_cube):
            for band in rows:
                for first in range(0, len(columns), across):
                    yield Slab(axis, slices, band, columns[first : first + across])


def _runs(extent: slice, run: int, plan: Plan, *, is_cube: bool) -> Iterator[range]:
    """The first of several near-duplicates is kept, so slices that have a whole flipbook come first."""
    margin = FLIPBOOK_FRAMES // 2 if extent.stop - extent.start >= FLIPBOOK_FRAMES else 0
    first, end = extent.start + margin, extent.stop - margin
    # Nothing beyond a cube need be stored, so its outer slices serve only as context.
    parts = [(first, end)] if is_cube else [(first, end), (end, extent.stop), (extent.start, first)]
    step = plan.slice_step
    for start, stop in parts:
        for block in range(start // run * run, stop, run):
            if slices := range(math.ceil(max(block, start) / step) * step, min(block + run, stop), step):
                yield slices
