"""What every reader returns: an array as the file stores it, before a channel is chosen."""

import errno
import math
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from cristae import limits
from cristae.errors import CristaeError, InputError
from cristae.imaging.volume import UNKNOWN_SIZE, VoxelSize, describe_shape

Key = tuple[slice, ...]


@dataclass
class Stored:
    """One array of a file.

    `axes` has a letter for each axis: z, y, x, c (channel), s (the samples of a colour), t (time) or ? (not
    stated). `read` takes a slice for each axis. `unit` is the smallest block that can be decoded.
    `greys` maps stored values to what they look like, for images that are saved with a palette.
    """

    format: str
    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    read: Callable[[Key], np.ndarray]
    name: str = ""
    voxel_size_nm: VoxelSize = UNKNOWN_SIZE
    unit: tuple[int, ...] | None = None
    channel_names: list[str] = field(default_factory=list)
    greys: Callable[[], np.ndarray | None] = lambda: None
    white_is_zero: bool = False
    notes: list[str] = field(default_factory=list)

    def length(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1


def guess_axes(shape: tuple[int, ...]) -> str:
    """Axes for a file that names none: y and x come last, unless a colour's three or four samples do."""
    if len(shape) >= 3 and shape[-1] in (1, 3, 4) and min(shape[-3:-1]) > 16:
        return "?" * (len(shape) - 3) + "yxs"
    return ("?" * len(shape) + "yx")[-len(shape) :] if shape else ""


def check_header(stored: Stored, source: str) -> None:
    """Refuse what is not a real-valued image within the limits, before any pixel is read."""
    size = describe_shape(stored.shape)
    if "y" not in stored.axes or "x" not in stored.axes or min(stored.shape) < 1:
        raise InputError(f"{source} holds no image: its array is {size or 'a single value'}.")
    if stored.dtype.kind not in "buif":
        raise InputError(f"{source} holds values of type {stored.dtype}; an image holds integers or floats.")
    check_size(source, stored.shape)
    if stored.length("y") * stored.length("x") > limits.MAX_SLICE_PIXELS:
        raise _too_large(source, stored.shape, limits.MAX_SLICE_PIXELS, "pixels in a slice")
    if math.prod(stored.unit or ()) > limits.MAX_DECODED_PIXELS:
        raise _too_large(source, stored.shape, limits.MAX_DECODED_PIXELS, "pixels in one compressed block")


def check_size(source: object, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > limits.MAX_VOLUME_VOXELS:
        raise _too_large(source, shape, limits.MAX_VOLUME_VOXELS, "voxels")


def _too_large(source: object, shape: tuple[int, ...], limit: int, what: str) -> InputError:
    return InputError(
        f"{source} claims a size of {describe_shape(shape)}, over the limit of {limit:,} {what}."
    )


def truncated(source: object, detail: str) -> InputError:
    return InputError(f"{source} is truncated: {detail}. Copy or export it again.")


@contextmanager
def writing(target: object) -> Iterator[None]:
    """Name the output when the disk fills up; the system names nothing, or only our draft."""
    try:
        yield
    except OSError as error:
        # numpy reports a full disk as a short count of items written, with no error number.
        if error.errno in (errno.ENOSPC, errno.EDQUOT) or (error.errno is None and "written" in str(error)):
            raise OSError(errno.ENOSPC, "No space left on device", str(target)) from error
        raise


@contextmanager
def reading(source: object) -> Iterator[None]:
    """Name the file in whatever a format library raises; on damaged bytes they raise every kind of error."""
    try:
        yield
    except CristaeError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.strerror and error.errno != errno.EINVAL:
            error.filename = error.filename or str(source)
            raise
        cause = textwrap.shorten(str(error), 200, placeholder="…").rstrip(".") or type(error).__name__
        raise InputError(f"{source} is damaged or truncated, and cannot be read ({cause}).") from error
