"""From an array with any axes to one grey channel with axes z, y, x."""

import math
from functools import cached_property

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.stored import Stored, reading
from cristae.imaging.volume import Box, Volume

_COLOURS = ("red", "green", "blue")
_SAMPLED_SIDE = 512


class ChoiceNeededError(InputError):
    """A file holds several arrays or channels, and the caller has not said which to use."""


class Channels:
    """The ways to see a stored array as a grey volume: colours, channels and spare axes are choices."""

    def __init__(self, stored: Stored, source: str, owner: object = None) -> None:
        # `owner` removes an unpacked zip once nothing refers to it.
        self.stored, self.source, self._owner = stored, source, owner
        long_axes = [i for i, axis in enumerate(stored.axes) if axis not in "yx" and stored.shape[i] > 1]
        # Stacks are often saved as time series, or with no name for the axis at all.
        depth_axes = [i for letter in "z?t" for i in reversed(long_axes) if stored.axes[i] == letter]
        self.z_axis = depth_axes[0] if depth_axes else None
        self.spare_axes = [i for i in long_axes if i != self.z_axis and stored.axes[i] != "s"]
        self.has_colour = stored.length("s") >= 3
        depth = 1 if self.z_axis is None else stored.shape[self.z_axis]
        self.shape = (depth, stored.length("y"), stored.length("x"))

    @cached_property
    def is_grey(self) -> bool:
        """Whether the colours are only grey, allowing for compression noise and a coloured scale bar."""
        if not self.has_colour:
            return True
        depth, height, width = self.shape
        y, x = (max(0, (length - _SAMPLED_SIDE) // 2) for length in (height, width))
        box = (
            slice(depth // 2, depth // 2 + 1),
            slice(y, min(height, y + _SAMPLED_SIDE)),
            slice(x, min(width, x + _SAMPLED_SIDE)),
        )
        samples = self.read(box, 0)[..., :3].astype(np.float64)
        return bool(np.mean(np.ptp(samples, axis=-1) > 0.04 * np.ptp(samples)) < 0.05)

    @property
    def count(self) -> int:
        return self._spare_count * (1 if self.is_grey else 3)

    @property
    def _spare_count(self) -> int:
        return math.prod(self.stored.shape[axis] for axis in self.spare_axes)

    @property
    def names(self) -> list[str]:
        given = self.stored.channel_names
        if self._spare_count == 1 and not self.is_grey:
            return list(_COLOURS)
        if len(given) == self.count and all(given):
            return given
        return [f"channel {index}" for index in range(min(self.count, 1000))]

    def volume(self, channel: int | None, *, as_labels: bool = False) -> Volume:
        """One channel. With `as_labels`, palettes give their indices and each colour becomes one number."""
        count = self._spare_count if as_labels else self.count
        if channel is None and count > 1:
            raise ChoiceNeededError(f"{self.source} has {count} channels; choose one, from 0 to {count - 1}.")
        if not 0 <= (channel or 0) < count:
            raise InputError(f"{self.source} has no channel {channel}; choose from 0 to {count - 1}.")
        return _LabelChannel(self, channel or 0) if as_labels else _GreyChannel(self, channel or 0)

    def read(self, box: Box, spare_index: int) -> np.ndarray:
        """A box with axes z, y, x, samples."""
        stored = self.stored
        key = [slice(0, 1)] * len(stored.shape)
        spare_lengths = [stored.shape[axis] for axis in self.spare_axes]
        for axis, index in zip(self.spare_axes, np.unravel_index(spare_index, spare_lengths), strict=True):
            key[axis] = slice(int(index), int(index) + 1)
        sample_axis = stored.axes.index("s") if self.has_colour else None
        order = [self.z_axis, stored.axes.index("y"), stored.axes.index("x"), sample_axis]
        parts = [*box, slice(0, min(4, stored.length("s")) if self.has_colour else 1)]
        for place, part in zip(order, parts, strict=True):
            if place is not None:
                key[place] = part
        with reading(self.source):
            block = stored.read(tuple(key))
            present = [axis for axis in order if axis is not None]
            block = np.moveaxis(block, present, range(len(present)))
            return block.reshape([part.stop - part.start for part in parts])


class _Channel(Volume):
    def __init__(self, channels: Channels, dtype: np.dtype) -> None:
        stored = channels.stored
        unit = stored.unit or (1,) * len(stored.shape)
        depth_unit = 1 if channels.z_axis is None else unit[channels.z_axis]
        super().__init__(
            channels.shape,
            np.uint8 if dtype.kind == "b" else dtype,
            voxel_size_nm=stored.voxel_size_nm,
            name=channels.source,
            read_unit=(depth_unit, unit[stored.axes.index("y")], unit[stored.axes.index("x")]),
        )
        self._channels = channels


class _GreyChannel(_Channel):
    def __init__(self, channels: Channels, index: int) -> None:
        super().__init__(channels, channels.stored.dtype)
        self._spare_index = index if channels.is_grey else index // 3
        # Green carries most of the brightness, so it suffers least from compression.
        self._colour = 1 if channels.is_grey else index % 3

    @cached_property
    def _greys(self) -> np.ndarray | None:
        with reading(self.name):
            return self._channels.stored.greys()

    def _read(self, box: Box) -> np.ndarray:
        samples = self._channels.read(box, self._spare_index)
        if self._channels.has_colour:
            return samples[..., self._colour]
        if samples.dtype == bool:
            return samples[..., 0] * np.uint8(255)
        return samples[..., 0] if self._greys is None else self._greys[samples[..., 0]]


class _LabelChannel(_Channel):
    def __init__(self, channels: Channels, index: int) -> None:
        self._packs = channels.has_colour and channels.stored.dtype == np.uint8
        super().__init__(channels, np.dtype(np.int32) if self._packs else channels.stored.dtype)
        self._spare_index = index

    def _read(self, box: Box) -> np.ndarray:
        samples = self._channels.read(box, self._spare_index)
        if samples.dtype == bool:
            return samples[..., 0] * np.uint8(255)
        if not self._packs:
            return samples[..., 0] if samples.shape[-1] == 1 else samples[..., :3].max(axis=-1)
        red, green, blue = (samples[..., index].astype(np.int32) for index in range(3))
        # Greys keep their value. Other colours take their hex code, moved clear of the greys.
        packed = np.where((red == green) & (green == blue), red, 256 + (red << 16 | green << 8 | blue))
        return np.where(samples[..., 3] > 0, packed, 0) if samples.shape[-1] == 4 else packed
