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
_CONTINUITY = 0.2


def looks_inverted(grey: np.ndarray) -> bool:
    """Stained membranes are thin and dark, so fine detail has a long dark tail unless it is inverted."""
    from scipy import ndimage

    image = grey.astype(np.float32)
    detail = ndimage.gaussian_filter(image, 1.5) - ndimage.gaussian_filter(image, 6)
    # Clipping keeps a scale bar or the edge of padding from deciding.
    reach = np.percentile(np.abs(detail), 99)
    detail = detail.clip(-reach, reach)
    return bool(reach > 0 and np.mean((detail - detail.mean()) ** 3) > 0.1 * detail.std() ** 3)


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
