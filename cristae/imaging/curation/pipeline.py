"""From a volume to a stream of verdicts, one for each candidate patch."""

import math
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

import numpy as np

from cristae.imaging.curation.duplicates import HashIndex, difference_hashes
from cristae.imaging.curation.informative import InformativeFilter, measure, thumbnails
from cristae.imaging.curation.layout import Plan, Settings, Slab, slabs
from cristae.imaging.patches import Region, bin_pixels, read_patch
from cristae.imaging.volume import BLOCK_BYTES, Box, Volume
from cristae.imaging.window import Window
from cristae.imaging.writing import open_level, write_ome_zarr
from cristae.progress import Progress, portion, silent

_PROBES_PER_CUBE = 20
_BATCH_PIXELS = 2**21
_DEFAULT_SETTINGS = Settings()
_UNTRAINED = InformativeFilter()


class Status(StrEnum):
    KEPT = "kept"
    DUPLICATE = "duplicate"
    UNINFORMATIVE = "uninformative"


@dataclass(frozen=True, slots=True)
class Verdict:
    """What became of one patch. `duplicate_of` is an earlier, kept patch.

    `reason` is "padding", "blank", "noise" or "learned" for an uninformative patch, and otherwise empty.
    `score` is how informative it looks, from 0 to 1. `features` is what `InformativeFilter.trained` takes.
    `hash` is the difference hash as a signed 64-bit number, which any database can hold.
    """

    region: Region
    status: Status
    reason: str
    duplicate_of: Region | None
    score: float
    features: tuple[float, ...]
    hash: int


def curate(
    volume: Volume,
    window: Window,
    settings: Settings = _DEFAULT_SETTINGS,
    *,
    image_shapes: Sequence[Sequence[int]] | None = None,
    cubes: Sequence[Box] | None = None,
    informative: InformativeFilter = _UNTRAINED,
    progress: Progress = silent,
) -> Iterator[Verdict]:
    """Judge every candidate patch of a dataset, in bounded memory and the same way on every run.

    For a set of 2D images, `image_shapes` gives the height and width of the image in each slice.
    A huge volume is cut only within `cubes`, which `choose_cubes` picks unless they are given.
    """
    judged = curate_with_pixels(
        volume,
        window,
        settings,
        image_shapes=image_shapes,
        cubes=cubes,
        informative=informative,
        progress=progress,
    )
    return (verdict for verdict, _ in judged)


def curate_with_pixels(
    volume: Volume,
    window: Window,
    settings: Settings = _DEFAULT_SETTINGS,
    *,
    image_shapes: Sequence[Sequence[int]] | None = None,
    cubes: Sequence[Box] | None = None,
    informative: InformativeFilter = _UNTRAINED,
    progress: Progress = silent,
) -> Iterator[tuple[Verdict, np.ndarray]]:
    """As `curate`, with each patch's uint8 pixels, for callers that would otherwise read them again."""
    image_shapes = image_shapes or getattr(volume, "image_shapes", None)
    plan = Plan.of(volume, settings, is_collection=bool(image_shapes))
    if image_shapes:
        boxes = [(slice(z, z + 1), slice(0, h), slice(0, w)) for z, (h, w) in enumerate(image_shapes)]
    else:
        if cubes is None:
            cubes = choose_cubes(
                volume, window, settings, informative=informative, progress=portion(progress, 0, 0)
            )
        boxes = list(cubes or [(slice(0, len(volume)), slice(0, volume.shape[1]), slice(0, volume.shape[2]))])
    judge = _Judge(informative)
    with _chunked(volume, plan, cubes, portion(progress, 0, 0)) as source:
        work = [slab for box in boxes for slab in slabs(source, box, plan, is_cube=bool(cubes))]
        total, done = sum(map(len, work)), 0
        for slab in work:
            progress(done / total, f"Cutting patches: {len(judge.kept):,} kept of {done:,}")
            for regions, patches in _cut(source, slab, plan, window):
                yield from zip(judge(regions, patches), patches, strict=True)
            done += len(slab)


def choose_cubes(
    volume: Volume,
    window: Window,
    settings: Settings = _DEFAULT_SETTINGS,
    *,
    informative: InformativeFilter = _UNTRAINED,
    progress: Progress = silent,
) -> list[Box] | None:
    """Random, separate cubes that show cells, or None if the volume is small enough to use whole.

    Only a patch from the middle of each candidate is read. Thin volumes get more cubes, to the same total.
    """
    plan = Plan.of(volume, settings)
    steps = (plan.slice_step, plan.binning, plan.binning)
    allowed = settings.cubes * settings.cube_side**3 * math.prod(steps)
    if volume.size <= allowed:
        return None
    side = max(settings.cube_side, plan.side)
    size = [min(side * step, length) for step, length in zip(steps, volume.shape, strict=True)]
    grid = [length // extent for length, extent in zip(volume.shape, size, strict=True)]
    wanted, cells = max(1, allowed // math.prod(size)), math.prod(grid)
    candidates = np.random.default_rng(settings.seed).choice(
        cells, min(cells, wanted * _PROBES_PER_CUBE), replace=False
    )
    cubes: list[Box] = []
    for probed, cell in enumerate(candidates):
        progress(max(len(cubes) / wanted, probed / len(candidates)), "Finding the informative region")
        z, y, x = (
            slice(int(at) * n, (int(at) + 1) * n)
            for at, n in zip(np.unravel_index(cell, grid), size, strict=True)
        )
        middle = Region(0, (z.start + z.stop) // 2, y.start, y.stop, x.start, x.stop, plan.binning)
        patch = read_patch(volume, middle, window)[np.newaxis]
        if not informative.judge(measure(patch, thumbnails(patch)))[1][0]:
            cubes.append((z, y, x))
        if len(cubes) == wanted:
            break
    # If nothing looks like cells, one cube still lets the curator see why, and overrule it.
    return sorted(cubes or [(z, y, x)], key=lambda cube: [part.start for part in cube])


class _Judge:
    """Uninformative patches go first, so that a dropped patch never hides a good one as its duplicate."""

    def __init__(self, informative: InformativeFilter) -> None:
        self.kept: list[Region] = []
        self._informative = informative
        self._hashes = HashIndex()

    def __call__(self, regions: list[Region], patches: np.ndarray) -> Iterator[Verdict]:
        small = thumbnails(patches)
        features = measure(patches, small)
        scores, reasons = self._informative.judge(features)
        rows = zip(
            regions, reasons, scores.tolist(), features.tolist(), difference_hashes(small), strict=True
        )
        for region, reason, score, measured, value in rows:
            status, original = Status.UNINFORMATIVE, None
            if not reason and (position := self._hashes.nearest(value)) is not None:
                status, original = Status.DUPLICATE, self.kept[position]
            elif not reason:
                status = Status.KEPT
                self._hashes.add(value)
                self.kept.append(region)
            yield Verdict(region, status, reason, original, score, tuple(measured), int(value.view(np.int64)))


def _cut(volume: Volume, slab: Slab, plan: Plan, window: Window) -> Iterator[tuple[list[Region], np.ndarray]]:
    """Read a slab once, and give out its patches in batches that fit the processor's cache."""
    left, rows = slab.columns[0].start, slab.rows
    box = [slice(rows.start, rows.stop), slice(left, slab.columns[-1].stop)]
    box.insert(slab.axis, slice(slab.slices.start, slab.slices.stop))
    block = np.moveaxis(volume[tuple(box)], slab.axis, 0)[:: slab.slices.step]
    batch = max(1, _BATCH_PIXELS // (len(rows) * len(slab.columns[0])))
    for columns in slab.columns:
        for first in range(0, len(block), batch):
            pixels = _contiguous(block[first : first + batch, :, columns.start - left : columns.stop - left])
            corners = (rows.start, rows.stop, columns.start, columns.stop)
            regions = [
                Region(slab.axis, z, *corners, plan.binning) for z in slab.slices[first : first + batch]
            ]
            yield regions, window.apply(bin_pixels(pixels, plan.binning))


def _contiguous(patches: np.ndarray) -> np.ndarray:
    """Copy row by row when the patches are a transposed view, which is several times kinder to the cache."""
    if patches.strides[2] == patches.itemsize:
        return np.ascontiguousarray(patches)
    copy = np.empty(patches.shape, patches.dtype)
    for row in range(patches.shape[1]):
        copy[:, row] = patches[:, row]
    return copy


@contextmanager
def _chunked(volume: Volume, plan: Plan, cubes: Sequence[Box] | None, progress: Progress) -> Iterator[Volume]:
    """Cutting across slices that only decode whole would decode each many times, so use a chunked copy."""
    whole_slices = volume.read_unit[1] >= volume.shape[1] and volume.read_unit[2] >= volume.shape[2]
    if not whole_slices or volume.nbytes <= BLOCK_BYTES or (len(plan.axes) == 1 and not cubes):
        yield volume
        return
    with tempfile.TemporaryDirectory(prefix="cristae-") as folder:
        path = Path(folder) / "copy.zarr"
        write_ome_zarr(volume, path, voxel_size_nm=(1, 1, 1), progress=progress)
        yield open_level(path, 0)
