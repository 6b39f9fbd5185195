"""The training images: checked, measured, and drawn with a balance between their sources."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cristae.errors import InputError
from cristae.imaging.cem import Pair
from cristae.instances import connected_instances
from cristae.progress import Progress
from cristae.training.card import ModelCard
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of
from cristae.training.presets import Preset
from cristae.training.settings import SCALE_RANGE

_CACHE_BYTES = 2**31


def source_probabilities(sources: Sequence[str], gamma: float) -> np.ndarray:
    """The chance of drawing each image, given the source of each."""
    counts = Counter(sources)
    weights = np.array([counts[source] ** -gamma for source in sources], float)
    return weights / weights.sum()


class Examples:
    """Reads every pair once, so that a damaged file is named before the first step, and keeps what fits."""

    def __init__(self, pairs: Sequence[Pair], progress: Progress) -> None:
        self.pairs = list(pairs)
        self.areas: dict[str, list[int]] = {pair.source: [] for pair in pairs}
        self._cache: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        digest, room = hashlib.sha256(), _CACHE_BYTES
        for index, pair in enumerate(pairs):
            progress(index / len(pairs), f"Checking image {index + 1} of {len(pairs)}")
            image, labels = pair.read()
            pieces = connected_instances(labels)
            self.areas[pair.source] += np.bincount(pieces[pieces > 0])[1:].tolist()
            pieces = pieces.astype(np.min_scalar_type(pieces.max()))
            digest.update(pair.source.encode(errors="replace") + image.tobytes() + pieces.tobytes())
            room -= image.nbytes + pieces.nbytes
            if room > 0:
                self._cache[index] = image, pieces
        self.sha256 = digest.hexdigest()

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        return self._cache.get(index) or self.pairs[index].read()


@dataclass(frozen=True)
class Scaling:
    """How the sources are brought to one working scale."""

    pixel_size_nm: float | None
    scale: float
    """For images of `pixel_size_nm`, and for those of no known size."""
    source_scales: dict[str, float]


def choose_scaling(
    areas: dict[str, list[int]],
    sizes: PixelSizes,
    preset: Preset,
    scale: float | None,
    start: ModelCard | None,
) -> Scaling:
    """The given `scale`, else the starting model's pixel size, else one that suits the objects."""
    known = {source: size for source in areas if (size := pixel_size_of(source, sizes))}
    reference = float(np.median(list(known.values()))) if known else None
    coarseness = {
        source: known[source] / reference if reference and source in known else 1.0 for source in areas
    }
    if scale is None and reference and start and start.working_pixel_size_nm:
        scale = start.working_pixel_size_nm / reference
    elif scale is None and preset.object_diameter:
        scaled = np.concatenate([np.multiply(areas[source], coarseness[source] ** 2) for source in areas])
        scale = min(SCALE_RANGE[1], max(1.0, round(_typical_diameter(scaled) / preset.object_diameter, 1)))
    scale = scale or (start.scale if start else 1.0)
    scales = {source: scale / coarseness[source] for source in areas}
    for source, value in scales.items():
        if not SCALE_RANGE[0] <= value <= SCALE_RANGE[1]:
            raise InputError(
                f"The images of {source} would have to be rescaled by {1 / value:.3g} to match the rest. "
                "Check the pixel sizes."
            )
    return Scaling(reference, scale, scales)


def _typical_diameter(areas: np.ndarray) -> float:
    """The median, weighted by diameter so that specks and the slivers at patch edges count for little."""
    diameters = 2 * np.sqrt(areas / math.pi)
    return float(np.quantile(diameters, 0.5, weights=diameters, method="inverted_cdf"))
