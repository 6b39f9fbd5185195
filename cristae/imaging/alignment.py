"""Moving each slice of a stack by whole pixels, so that it lines up with the one before."""

import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cristae.errors import InputError
from cristae.files import staged
from cristae.imaging.patches import bin_pixels
from cristae.imaging.volume import Box, Shape, Volume, block_shape, describe_shape, tile_boxes
from cristae.progress import Progress, silent

Shifts = Sequence[Sequence[int]]
"""For each slice, how many pixels it moves down and to the right. The least of each is 0."""

_COMPARED_SIDE = 1024
# In cycles a pixel. Finer detail is mostly noise, or the detector's own pattern, which never moves.
_FINEST_DETAIL = 0.05
# In standard deviations of the correlation. The highest peak between unrelated images is 4 to 7.
_LEAST_PEAK = 7.5
_MOST_GROWTH = 4


@dataclass(frozen=True)
class Alignment:
    shifts: list[list[int]]
    unmatched_slices: list[int]
    """Slices that resemble none just before them. Each moves with the slice before."""


def find_shifts(volume: Volume, progress: Progress = silent) -> Alignment:
    """Compare neighbouring slices by phase correlation, which takes no notice of brightness and contrast."""
    factor = min(math.ceil(max(volume.shape[1:]) / _COMPARED_SIDE), *volume.shape[1:])
    shifts, unmatched = np.zeros((len(volume), 2), int), []
    # The last slice that found its place comes first, so that one torn or blank slice is stepped over.
    references: list[tuple[int, np.ndarray]] = []
    for z, overview in enumerate(_overviews(volume, factor)):
        progress(z / len(volume), f"Aligning slice {z + 1} of {len(volume)}")
        spectrum = _spectrum(overview)
        for earlier, reference in references:
            if (step := _best_step(reference, spectrum, overview.shape)) is not None:
                step = _refined(volume, earlier, z, step * factor) if factor > 1 else step
                shifts[z], references = shifts[earlier] + step, [(z, spectrum)]
                break
        else:
            shifts[z], references = shifts[max(z - 1, 0)], [*references[:1], (z, spectrum)]
            unmatched += [z] if z else []
    shifts -= shifts.min(axis=0)
    if math.prod(aligned_shape(volume.shape, shifts.tolist())) > _MOST_GROWTH * volume.size:
        raise InputError(
            f"The slices of {volume.name} drift by {shifts.max():,} pixels, which is too far to align. "
            "Check that they are in order."
        )
    return Alignment(shifts.tolist(), unmatched)


def aligned_shape(shape: Sequence[int], shifts: Shifts) -> Shape:
    """The frame grows to hold every slice whole."""
    down, right = np.max(shifts, axis=0).tolist()
    return shape[0], shape[1] + down, shape[2] + right


def shifted_to_fit(labels: Volume, shifts: Shifts, shape: Shape) -> Volume:
    """Labels for an aligned image of `shape`. Their own shape tells whether they still have to be moved."""
    if labels.shape == shape:
        return labels
    if aligned_shape(labels.shape, shifts) == shape:
        return Shifted(labels, shifts)
    original = np.subtract(shape, aligned_shape((0, 0, 0), shifts)).tolist()
    raise InputError(
        f"The labels {labels.name} are {describe_shape(labels.shape)}, but the image is "
        f"{describe_shape(shape)} (z × y × x), and was {describe_shape(original)} before it was aligned. "
        "They must have one of those shapes."
    )


def write_shifts(path: Path, shifts: Shifts, shape: Shape) -> None:
    """Save the shifts of an aligned image of `shape`, under the names that a dataset has in the API."""
    with staged(path) as draft:
        draft.write_text(json.dumps({"shape": shape, "slice_shifts": shifts}))


def read_shifts(path: Path) -> tuple[list[list[int]], Shape]:
    problem = InputError(f"{path} is not the shifts of an aligned image, as `cristae align` saves them.")
    try:
        saved = json.loads(path.read_bytes())
        shifts, shape = np.array(saved["slice_shifts"]), np.array(saved["shape"])
    except (ValueError, TypeError, KeyError, RecursionError):
        raise problem from None
    if shifts.dtype.kind != "i" or shape.dtype.kind != "i" or shape.shape != (3,):
        raise problem
    if shifts.shape != (shape[0], 2) or shifts.min() < 0 or (shifts >= shape[1:]).any():
        raise problem
    return shifts.tolist(), tuple(shape.tolist())


class Shifted(Volume):
    """An image or its labels with each slice moved, and `fill` where a slice does not reach."""

    def __init__(self, source: Volume, shifts: Shifts, *, fill: float = 0) -> None:
        if len(shifts) != len(source):
            raise InputError(f"{source.name} has {len(source)} slices, but the shifts are for {len(shifts)}.")
        shape = aligned_shape(source.shape, shifts)
        # A source that decodes whole slices or rows should still be asked for them whole.
        depth, height, width = (
            grown if unit >= length else unit
            for unit, length, grown in zip(source.read_unit, source.shape, shape, strict=True)
        )
        super().__init__(
            shape,
            source.dtype,
            voxel_size_nm=source.voxel_size_nm,
            name=source.name,
            read_unit=(depth, height, width),
        )
        self._source, self._shifts, self._fill = source, np.array(shifts), fill

    def _read(self, box: Box) -> np.ndarray:
        z, y, x = box
        block = np.full([part.stop - part.start for part in box], self._fill, self.dtype)
        starts = (y.start, x.start) - self._shifts[z]
        top, left = starts.min(axis=0).clip(0).tolist()
        bottom, right = (starts.max(axis=0) + block.shape[1:]).clip(0).tolist()
        stored = self._source[z, top:bottom, left:right]
        for plane, source, (row, column) in zip(block, stored, starts - (top, left), strict=True):
            target = plane[max(-row, 0) :, max(-column, 0) :]
            part = source[max(row, 0) :, max(column, 0) :][: target.shape[0], : target.shape[1]]
            target[: part.shape[0], : part.shape[1]] = part
        return block


def _overviews(volume: Volume, factor: int) -> Iterator[np.ndarray]:
    """Each slice binned by `factor`, read in blocks, since one slice can be larger than memory."""
    depth, height, width = volume.shape
    step, *tile = block_shape(volume, (1, factor, factor))
    for z in range(0, depth, step):
        slab = np.zeros((min(step, depth - z), height // factor, width // factor), volume.dtype)
        for _, y, x in tile_boxes((1, height, width), (1, *tile)):
            part = bin_pixels(volume[z : z + step, y, x], factor)
            slab[:, y.start // factor : y.stop // factor, x.start // factor : x.stop // factor] = part
        yield from slab


def _spectrum(image: np.ndarray) -> np.ndarray:
    """The phases of an image, faded out towards its edges, which would otherwise match each other."""
    from scipy import fft

    pixels = np.nan_to_num(image.astype(np.float64), posinf=0, neginf=0)
    pixels -= pixels.mean()
    pixels *= np.outer(*(np.sqrt(np.hanning(length)) for length in image.shape))
    spectrum = fft.rfft2(pixels.astype(np.float32))
    return spectrum / np.maximum(np.abs(spectrum), 1e-20)


def _best_step(reference: np.ndarray, moving: np.ndarray, shape: tuple[int, ...]) -> np.ndarray | None:
    """How to move one image onto another, given their spectra; None if no position stands out."""
    from scipy import fft

    along_y, along_x = (
        np.exp(-0.5 * (frequencies / _FINEST_DETAIL) ** 2).astype(np.float32)
        for frequencies in (fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]))
    )
    correlation = fft.irfft2(reference * moving.conj() * along_y[:, np.newaxis] * along_x, shape)
    if correlation.max() <= _LEAST_PEAK * correlation.std():
        return None
    half = np.array(shape) // 2
    return (np.unravel_index(correlation.argmax(), shape) + half) % shape - half


def _refined(volume: Volume, earlier: int, z: int, step: np.ndarray) -> np.ndarray:
    """Correct a step found on binned slices, from the middle of what they share at full size."""
    shared = np.array(volume.shape[1:]) - np.abs(step)
    height, width = size = np.minimum(shared, _COMPARED_SIDE)
    corner = step.clip(0) + (shared - size) // 2
    reference, moving = (
        _spectrum(volume[index, top : top + height, left : left + width])
        for index, (top, left) in ((earlier, corner), (z, corner - step))
    )
    correction = _best_step(reference, moving, (height, width))
    return step if correction is None else step + correction
