"""Giving every slice of a stack the same spread of greys."""

import math
from collections.abc import Iterator

import numpy as np

from cristae.imaging.volume import Box, Volume, block_shape, tile_boxes
from cristae.imaging.window import without_padding
from cristae.progress import Progress, silent

_SAMPLED_PIXELS = 2**18
_SHARES = np.concatenate([[0, 0.0002, 0.001], np.linspace(0, 1, 257)[1:-1], [0.999, 0.9998, 1]])


def match_histograms(volume: Volume, progress: Progress = silent) -> Volume:
    """Map each slice's quantiles onto their medians over the stack, so that no odd slice sets the standard.

    Padding is not counted, and a blank slice stays as it is. The pixels change only as they are read.
    """
    quantiles = {}
    for z, sample in enumerate(_samples(volume)):
        progress(z / len(volume), f"Reading the greys of slice {z + 1} of {len(volume)}")
        values = without_padding(sample)
        if values.size and values.min() < values.max():
            quantiles[z] = np.quantile(values.astype(np.float64), _SHARES)
    return _Matched(volume, quantiles) if quantiles else volume


def _samples(volume: Volume) -> Iterator[np.ndarray]:
    depth, height, width = volume.shape
    stride = math.ceil(math.sqrt(height * width / _SAMPLED_PIXELS))
    step, *tile = block_shape(volume, (1, stride, stride))
    for z in range(0, depth, step):
        rows: dict[int, list[np.ndarray]] = {}
        for _, y, x in tile_boxes((1, height, width), (1, *tile)):
            rows.setdefault(y.start, []).append(volume[z : z + step, y, x][:, ::stride, ::stride].copy())
        yield from np.block(list(rows.values()))


class _Matched(Volume):
    def __init__(self, source: Volume, quantiles: dict[int, np.ndarray]) -> None:
        super().__init__(
            source.shape,
            source.dtype,
            voxel_size_nm=source.voxel_size_nm,
            name=source.name,
            read_unit=source.read_unit,
        )
        self._source, self._quantiles = source, quantiles
        self._standard = np.median(list(quantiles.values()), axis=0)

    def _read(self, box: Box) -> np.ndarray:
        block = np.array(self._source[box])
        for z, plane in enumerate(block, box[0].start):
            if z not in self._quantiles:
                continue
            if self.dtype in (np.uint8, np.uint16):
                plane[...] = self._mapped(np.arange(int(plane.max()) + 1), z)[plane]
            else:
                plane[...] = self._mapped(plane, z)
        return block

    def _mapped(self, values: np.ndarray, z: int) -> np.ndarray:
        # A common grey is several quantiles at once, and goes to the middle of theirs.
        greys, position = np.unique(self._quantiles[z], return_inverse=True)
        mapped = np.interp(values, greys, np.bincount(position, self._standard) / np.bincount(position))
        return (mapped if self.dtype.kind == "f" else np.rint(mapped)).astype(self.dtype)
