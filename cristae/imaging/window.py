"""Mapping any depth to 8 bits without changing the stored pixels."""

from dataclasses import dataclass

import numpy as np

from cristae.imaging.volume import Volume, as_volume

_SAMPLED_SLICES = 7
_SAMPLED_SIDE = 1024


@dataclass(frozen=True)
class Window:
    """The values shown as black (`low`) and white (`high`), or the other way round if `inverted`."""

    low: float
    high: float
    inverted: bool = False

    def apply(self, array: np.ndarray) -> np.ndarray:
        """Return uint8. Values outside the window are clipped, and NaN counts as `low`."""
        if array.dtype == np.uint8 and (self.low, self.high) == (0, 255):
            return 255 - array if self.inverted else array
        # float32 would lose the contrast of 32-bit data that sits on a large offset.
        scaled: np.ndarray = array.astype(np.float32 if array.dtype.itemsize <= 2 else np.float64)
        scaled -= self.low
        scaled *= 255 / ((self.high - self.low) or 1)
        np.clip(np.nan_to_num(scaled, copy=False), 0, 255, out=scaled)
        grey = np.rint(scaled, out=scaled).astype(np.uint8)
        return 255 - grey if self.inverted else grey


def estimate_window(volume: Volume | np.ndarray, *, inverted: bool = False) -> Window:
    """8-bit data is shown as it is; other depths span their real range, ignoring hot pixels and padding."""
    volume = as_volume(volume)
    if volume.dtype == np.uint8:
        return Window(0, 255, inverted)
    crops = sample_crops(volume)
    values = np.concatenate([without_padding(crop) for crop in crops]).astype(np.float64)
    if values.size == 0:
        return _whole_range(volume, inverted)
    low, high = np.percentile(values, [0.1, 99.9])
    if low == high:
        low, high = values.min(), values.max()
    return Window(float(low), float(high if high > low else low + 1), inverted)


def _whole_range(volume: Volume, inverted: bool) -> Window:
    """For a volume whose samples were all blank."""
    limits = np.iinfo(volume.dtype) if volume.dtype.kind in "iu" and volume.dtype.itemsize <= 2 else None
    return Window(limits.min, limits.max, inverted) if limits else Window(0, 1, inverted)


def sample_crops(volume: Volume) -> list[np.ndarray]:
    """A few 2D crops spread through the volume, so that estimates cost the same at any size."""
    depth, height, width = volume.shape
    crops = []
    seen = set()
    for step in range(_SAMPLED_SLICES):
        # Strides of 2 and 3 scatter the crops instead of lining them up on a diagonal.
        z = int((step + 0.5) / _SAMPLED_SLICES * depth)
        y = int(((2 * step + 4) % _SAMPLED_SLICES + 0.5) / _SAMPLED_SLICES * max(0, height - _SAMPLED_SIDE))
        x = int(((3 * step + 1) % _SAMPLED_SLICES + 0.5) / _SAMPLED_SLICES * max(0, width - _SAMPLED_SIDE))
        if (z, y, x) not in seen:
            seen.add((z, y, x))
            crops.append(volume[z, y : y + _SAMPLED_SIDE, x : x + _SAMPLED_SIDE].copy())
    return crops


def without_padding(crop: np.ndarray) -> np.ndarray:
    """Drop pixels that equal their neighbours: detectors are noisy, so flat areas were filled in later."""
    values = crop[np.isfinite(crop)]
    centre = crop[:-1, :-1]
    flat, counts = np.unique(
        centre[(centre == crop[1:, :-1]) & (centre == crop[:-1, 1:])], return_counts=True
    )
    kept = values[~np.isin(values, flat[counts > max(16, 0.9 * counts.sum())])]
    # Without its background, a two-tone image would have no range left.
    return values if kept.size and kept.min() == kept.max() else kept
