"""What the pixels and file names suggest, for a curator to confirm."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cristae.imaging.curation.informative import InformativeFilter, measure, shrink, thumbnails
from cristae.imaging.volume import Volume
from cristae.imaging.window import estimate_window

_PAIRS_COMPARED = 5
_COMPARED_SIDE = 1024
_SMALLEST_JUDGED_SIDE = 160
_CONTINUITY = 0.2


def looks_inverted(grey: np.ndarray) -> bool:
    """Whether membranes seem light.

    Their shade makes lines, is the rarer, and encloses islands of the other.
    """
    if min(grey.shape) < _SMALLEST_JUDGED_SIDE or grey.min() == grey.max():
        return False
    return bool(np.mean([_lightness_of_lines(grey.astype(np.float32), scale) for scale in (1, 2, 4)]) > 0.06)


def _lightness_of_lines(image: np.ndarray, scale: float) -> float:
    from scipy import ndimage

    smooth = ndimage.gaussian_filter(image, scale)
    yy, xx = np.diff(smooth, 2, axis=0)[:, 1:-1], np.diff(smooth, 2, axis=1)[1:-1]
    xy = (smooth[2:, 2:] + smooth[:-2, :-2] - smooth[2:, :-2] - smooth[:-2, 2:]) / 4
    # A line curves across itself only, and downwards if it is light.
    lightness, elongation = -(xx + yy), np.hypot(xx - yy, 2 * xy)
    covariance = np.mean(lightness * elongation) - lightness.mean() * elongation.mean()
    detail = smooth - ndimage.gaussian_filter(image, 2 * scale)
    skew = np.mean(detail**3) / (detail.std() ** 3 + 1e-9)
    dark_islands, light_islands = ndimage.label(detail <= 0)[1], ndimage.label(detail > 0)[1]
    balance = (dark_islands - light_islands) / (dark_islands + light_islands)
    return covariance / (lightness.std() * elongation.std() + 1e-9) + balance / 2 + np.clip(skew, -1, 1) / 2


def slice_numbers(images: Sequence[Volume]) -> list[int] | None:
    """Each file's number, if the names are alike apart from numbers."""
    stems = [Path(image.name).stem for image in images]
    if len({re.sub(r"\d+", "#", stem.lower()) for stem in stems}) > 1:
        return None
    columns = zip(*([int(digits) for digits in re.findall(r"\d+", stem)] for stem in stems), strict=True)
    return next((list(column) for column in columns if len(set(column)) == len(stems)), None)


def gaps(numbers: Sequence[int]) -> list[tuple[int, int]]:
    """The neighbouring numbers that lie further apart than most do."""
    usual = Counter(np.diff(numbers).tolist()).most_common(1)[0][0]
    return [(first, second) for first, second in itertools.pairwise(numbers) if second - first != usual]


def looks_unrelated(images: Sequence[Volume]) -> bool:
    """Whether files are separate pictures rather than the slices of one volume."""
    numbers = slice_numbers(images)
    if numbers and len(gaps(numbers)) > max(2, len(numbers) / 4):
        return True
    pairs = [pair for pair in itertools.pairwise(images) if pair[0].shape == pair[1].shape]
    compared = [_continuity(*pair) for pair in pairs[:: max(1, len(pairs) // _PAIRS_COMPARED)]]
    if evidence := [value for value in compared if value is not None]:
        return bool(np.median(evidence) < _CONTINUITY)
    sizes = Counter(image.shape for image in images)
    if len(sizes) == 1:
        return False
    return numbers is None or (len(sizes) > 2 and sizes.most_common(1)[0][1] <= len(images) / 2)


def middle_crop(volume: Volume, z: int, side: int) -> np.ndarray:
    y, x = (max(0, (length - side) // 2) for length in volume.shape[1:])
    return volume[z, y : y + side, x : x + side]


def _continuity(first: Volume, second: Volume) -> float | None:
    """The best correlation between two images at any shift; None if either shows too little to tell."""
    from scipy import ndimage

    spectra = []
    for volume in (first, second):
        crop = middle_crop(volume, 0, _COMPARED_SIDE)
        grey = estimate_window(crop).apply(crop)[np.newaxis]
        if min(crop.shape) < 64 or InformativeFilter().judge(measure(grey, thumbnails(grey)))[1][0]:
            return None
        small = shrink(grey, max(1, min(crop.shape) // 128))[0]
        detail = small - ndimage.gaussian_filter(small, 3)
        spectra.append(np.fft.rfft2(detail / np.linalg.norm(detail)))
    return float(np.fft.irfft2(spectra[0] * spectra[1].conj(), small.shape).max())
