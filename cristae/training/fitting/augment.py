"""Random crops of an image and its labels: zoomed, turned, flipped and relit."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image
from scipy import ndimage

from cristae.training.presets import Augmentation

# Of the crops that are restyled.
_COVERED_SHARE = 0.2
_FLATTENED_SHARE = 0.5
_BLURRED_SHARE = 0.3
# Of the crops of a recipe that stretches.
_STRETCHED_SHARE = 0.6


def random_crop(
    image: np.ndarray,
    labels: np.ndarray | None,
    recipe: Augmentation,
    scale: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Grey levels as float32, and their labels. Unzoomed, one pixel of the crop spans `scale` pixels."""
    return cut_crop(image, labels, recipe, *place_crop(image.shape, recipe, scale, random), random)


def place_crop(
    shape: tuple[int, ...],
    recipe: Augmentation,
    scale: float,
    random: np.random.Generator,
    centre: Sequence[float] | np.ndarray | None = None,
) -> tuple[np.ndarray, float]:
    """Where each pixel of a crop lies in the image, whose first pixel spans 0 to 1, and how far apart."""
    size, step = recipe.crop_size, scale / random.uniform(*recipe.zoom_range)
    if centre is None:
        # It may come near an edge, so that the edges of an image are seen about as often as its middle.
        margins = [min(size * step / 4, side / 2) for side in shape]
        centre = [random.uniform(margin, side - margin) for margin, side in zip(margins, shape, strict=True)]
    angle = random.uniform(0, 2 * math.pi)
    cosine, sine = math.cos(angle), math.sin(angle)
    along = (np.arange(size, dtype=np.float32) - (size - 1) / 2) * step
    # With every angle allowed, one flip gives all the mirror images.
    rows, columns = along[:, None], along[None, :: random.choice([-1, 1])]
    if recipe.max_stretch > 1 and random.random() < _STRETCHED_SHARE:
        rows, columns = _stretch(rows, columns, random.uniform(1, recipe.max_stretch), random)
    y, x = map(float, centre)
    return np.stack([y + cosine * rows - sine * columns, x + sine * rows + cosine * columns]), step


def cut_crop(
    image: np.ndarray,
    labels: np.ndarray | None,
    recipe: Augmentation,
    points: np.ndarray,
    step: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    limits = np.array(image.shape, np.float32)[:, None, None]
    outside = ((points < 0) | (points >= limits)).any(0)
    points = limits - np.abs(points % (2 * limits) - limits)
    nearest = np.minimum(points, limits - 1).astype(np.intp)

    grey = _interpolate(image, points, step)
    cropped = np.zeros(grey.shape, np.int32) if labels is None else labels[nearest[0], nearest[1]]
    if recipe.restyled_share and random.random() < recipe.restyled_share:
        if random.random() < _COVERED_SHARE:
            cropped[_cover_part(grey, random)] = 0
        grey = _restyle(_retone(grey, random), random)
    grey = _relight(grey, recipe, random)
    if not recipe.mirror_edges:
        grey[outside], cropped[outside] = 0, 0
    return grey, cropped


def _stretch(
    rows: np.ndarray, columns: np.ndarray, ratio: float, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Offsets that make a circle an ellipse of the same area, `ratio` times as long as it is wide."""
    angle = random.uniform(0, math.pi)
    cosine, sine = math.cos(angle), math.sin(angle)
    along = (cosine * rows + sine * columns) / math.sqrt(ratio)
    across = (cosine * columns - sine * rows) * math.sqrt(ratio)
    return cosine * along - sine * across, sine * along + cosine * across


def _interpolate(image: np.ndarray, points: np.ndarray, step: float) -> np.ndarray:
    start = np.maximum(points.min((1, 2)) - 2 * step, 0).astype(int)
    stop = (points.max((1, 2)) + 2 * step + 1).astype(int)
    region = image[start[0] : stop[0], start[1] : stop[1]]
    points = points - start[:, None, None]
    if step > 1.25:
        # Shrinking first averages the noise, as inference does; plain sampling would alias it.
        shape = np.maximum(np.round(np.array(region.shape) / step), 1).astype(int)
        points = points * (shape / region.shape)[:, None, None]
        region = np.asarray(Image.fromarray(region).resize((shape[1], shape[0]), Image.Resampling.BOX))
    return ndimage.map_coordinates(region, points - 0.5, np.float32, order=1, mode="nearest")


def _cover_part(grey: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Paint a large blot of one grainy grey, and return where.

    Lipid, chromatin and resin look like that, and a model that never met them takes them for mitochondria.
    """
    knots = Image.fromarray(random.standard_normal((3, 3), np.float32))
    relief = np.asarray(knots.resize(grey.shape[::-1], Image.Resampling.BICUBIC))
    blot = relief > np.quantile(relief, random.uniform(0.3, 0.7))
    grain = random.standard_normal(grey.shape, np.float32) * random.uniform(0.05, 0.4)
    paint = grey.mean() + grey.std() * (random.uniform(-2.5, 1) + grain)
    grey += (paint - grey) * ndimage.gaussian_filter(blot.astype(np.float32), 1)
    return blot


def _retone(grey: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Maybe a flatter histogram, as another stain gives, and maybe a softer focus."""
    if random.random() < _FLATTENED_SHARE:
        levels = np.quantile(grey, np.linspace(0, 1, 9))
        flat = np.interp(grey, levels, np.linspace(levels[0], levels[-1], 9)).astype(np.float32)
        grey = grey + (flat - grey) * random.random()
    if random.random() < _BLURRED_SHARE:
        grey = ndimage.gaussian_filter(grey, random.uniform(0.5, 1.2))
    return grey


def _restyle(grey: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Another sharpness, grain and tone curve, at a brightness and contrast that owe little to the source."""
    smooth = ndimage.gaussian_filter(grey, random.uniform(0.8, 2))
    grey = smooth + (grey - smooth) * 4 ** random.uniform(-1, 1)
    grey = (grey - grey.mean()) / (grey.std() + 5)
    grey += random.standard_normal(grey.shape, np.float32) * (0.5 * random.random() ** 2)
    grey = np.clip(random.uniform(0.4, 0.65) + grey * random.uniform(0.1, 0.28), 0, 1)
    return 255 * grey ** (1.4 ** random.uniform(-1, 1))


def _relight(grey: np.ndarray, recipe: Augmentation, random: np.random.Generator) -> np.ndarray:
    contrast = (1 + recipe.contrast) ** random.uniform(-1, 1)
    brightness = 255 * recipe.brightness * random.uniform(-1, 1)
    mean = grey.mean()
    grey = (grey - mean) * contrast + mean + brightness
    if recipe.noise:
        grey += random.standard_normal(grey.shape, np.float32) * (255 * recipe.noise * random.random())
    return grey.clip(0, 255)
