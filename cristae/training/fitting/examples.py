"""The training images: checked, measured, and drawn with a balance between their sources."""

import hashlib
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from skimage.segmentation import find_boundaries

from cristae.errors import InputError
from cristae.imaging.cem import Pair
from cristae.instances import connected_instances
from cristae.instances.classes import DEFAULT_CLASSES, class_labels, class_map
from cristae.progress import Progress
from cristae.training.card import ModelCard
from cristae.training.equalising import equalised
from cristae.training.pixel_sizes import PixelSizes, pixel_size_of
from cristae.training.presets import Preset
from cristae.training.settings import SCALE_RANGE
from cristae.training.slices import Slice, consecutive_runs, find_slices

_CACHE_BYTES = 2**31
# No class is shrunk to fewer pixels across than this.
_THINNEST_CLASS = 2.5


def source_probabilities(sources: Sequence[str], gamma: float) -> np.ndarray:
    """The chance of drawing each image, given the source of each."""
    counts = Counter(sources)
    weights = np.array([counts[source] ** -gamma for source in sources], float)
    return weights / weights.sum()


class Examples:
    """Reads every pair once, so that a damaged file is named before the first step, and keeps what fits."""

    def __init__(self, pairs: Sequence[Pair | Slice], progress: Progress) -> None:
        self.pairs = find_slices(pairs)
        self.classes = self.pairs[0].classes
        self.runs = [run for run in consecutive_runs(self.pairs) for _ in run]
        """For each slice, the positions of those that it is stacked with."""
        self.areas: dict[str, list[int]] = {pair.source: [] for pair in pairs}
        """Of the objects of the first class that has objects."""
        self.shapes: list[tuple[int, ...]] = []
        self.class_pixels = np.zeros(len(self.classes) + 1, np.int64)
        """Of the background, and then of each class."""
        self._outlines = {source: np.zeros((2, len(self.class_pixels))) for source in self.areas}
        self._cache: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._equalising: dict[str, float] = {}
        digest, room = hashlib.sha256(), _CACHE_BYTES
        for index, pair in enumerate(self.pairs):
            progress(index / len(pairs), f"Checking image {index + 1} of {len(pairs)}")
            image, labels = pair.read()
            self.shapes.append(image.shape)
            pieces = self._measure(pair.source, labels)
            # Pieces say as much in fewer bits, unless labels carry classes or run through a stack.
            labels = pieces if self.classes == DEFAULT_CLASSES and not pair.stack else labels
            labels = labels.astype(np.min_scalar_type(labels.max()))
            digest.update(pair.source.encode(errors="replace") + image.tobytes() + labels.tobytes())
            room -= image.nbytes + labels.nbytes
            if room > 0:
                self._cache[index] = image, labels
        self.sha256 = digest.hexdigest()

    def __getitem__(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        return self._cache.get(index) or self._prepared(index, *self.pairs[index].read())

    def equalise(self, source_scales: dict[str, float], progress: Progress) -> None:
        """From now on, give the images after CLAHE."""
        self._equalising = source_scales
        for index, example in self._cache.items():
            progress(index / len(self._cache), f"Equalising image {index + 1} of {len(self.pairs)}")
            self._cache[index] = self._prepared(index, *example)

    @property
    def thinnest(self) -> dict[str, float]:
        """For each source of several classes or of an area, about how many pixels thick its thinnest is."""
        return {
            source: float((2 * pixels[1:] / np.maximum(edges[1:], 1))[pixels[1:] > 0].min())
            for source, (pixels, edges) in self._outlines.items()
            if pixels[1:].any()
        }

    def _prepared(self, index: int, image: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scale = self._equalising.get(self.pairs[index].source)
        return equalised(image, (scale, scale)) if scale else image, labels

    def _measure(self, source: str, labels: np.ndarray) -> np.ndarray:
        """Add a slice to the counts, and return the connected pieces of the class that `areas` describes."""
        found, count = class_map(labels, self.classes), len(self.class_pixels)
        pixels = np.bincount(found.ravel(), minlength=count)
        self.class_pixels += pixels
        if len(self.classes) > 1 or self.classes[0].is_area:
            edges = np.bincount(found[find_boundaries(found)], minlength=count)
            self._outlines[source] += pixels, edges
        first = next((index for index, one in enumerate(self.classes) if not one.is_area), None)
        if first is None:
            return labels
        pieces = connected_instances(class_labels(labels, first, self.classes))
        self.areas[source] += np.bincount(pieces[pieces > 0])[1:].tolist()
        return pieces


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
    thinnest: dict[str, float] | None = None,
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
        thin = min(
            (width * coarseness[source] for source, width in (thinnest or {}).items()), default=math.inf
        )
        # A disc is twice as wide as it is thick on average.
        diameter = _typical_diameter(scaled) if len(scaled) else 2 * thin
        scale = min(diameter / preset.object_diameter, thin / _THINNEST_CLASS)
        scale = min(SCALE_RANGE[1], max(1.0, round(scale, 1)))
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
