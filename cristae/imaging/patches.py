"""A patch is a rectangle of coordinates. These functions turn it into pixels."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image

from cristae.errors import InputError
from cristae.imaging.volume import Volume, describe_shape
from cristae.imaging.window import Window

FLIPBOOK_FRAMES = 5
FLIPBOOK_SIDE = 480
_VOLUNTEER_GREYS = (25, 235)


@dataclass(frozen=True, slots=True)
class Region:
    """Rows `y0:y1` and columns `x0:x1` of slice `index` along `axis`, in the volume's own pixels.

    Axis 0 is the xy plane. On axis 1 (xz) rows run along z and columns along x; on axis 2 (yz) rows run
    along z and columns along y. `binning` pixels are averaged along both rows and columns.
    """

    axis: int
    index: int
    y0: int
    y1: int
    x0: int
    x1: int
    binning: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        """Height and width after binning."""
        return (self.y1 - self.y0) // self.binning, (self.x1 - self.x0) // self.binning


def read_patch(volume: Volume, region: Region, window: Window) -> np.ndarray:
    """The patch as uint8, of `region.shape`."""
    frames = _read_frames(volume, region, region.index, region.index + 1)
    return window.apply(bin_pixels(frames, region.binning))[0]


def read_flipbook(volume: Volume, region: Region, window: Window) -> np.ndarray:
    """Five slices as uint8, with the patch in the middle. Past the end of a stack its last slice repeats."""
    reach = FLIPBOOK_FRAMES // 2
    wanted = np.arange(region.index - reach, region.index + reach + 1).clip(0, volume.shape[region.axis] - 1)
    frames = _read_frames(volume, region, int(wanted[0]), int(wanted[-1]) + 1)
    return window.apply(bin_pixels(frames, region.binning))[wanted - wanted[0]]


def read_label_patch(labels: Volume, region: Region) -> np.ndarray:
    """The patch's labels as int32. Binning takes each bin's central pixel, so ids are never mixed."""
    height, width = region.shape
    frame = _read_frames(labels, region, region.index, region.index + 1)[0]
    centres = slice(region.binning // 2, None, region.binning)
    return np.array(frame[centres, centres][:height, :width], dtype=np.int32, order="C")


def bin_pixels(array: np.ndarray, factor: int) -> np.ndarray:
    """Average squares of `factor` pixels over the last two axes, dropping incomplete ones; keeps the type."""
    if factor == 1:
        return array
    height, width = (length // factor * factor for length in array.shape[-2:])
    small_integers = array.dtype.kind in "iu" and array.dtype.itemsize <= 2 and factor <= 128
    total_type = np.int32 if small_integers else np.float64
    rows: np.ndarray = array[..., 0:height:factor, :width].astype(total_type)
    for offset in range(1, factor):
        rows += array[..., offset:height:factor, :width]
    total = rows[..., ::factor].copy()
    for offset in range(1, factor):
        total += rows[..., offset::factor]
    if small_integers:
        return ((total + factor**2 // 2) // factor**2).astype(array.dtype)
    mean = total / factor**2
    return (mean if array.dtype.kind == "f" else np.rint(mean)).astype(array.dtype)


def shown_shape(shape: tuple[int, int], frames: int) -> tuple[int, int]:
    """The height and width at which volunteers see a patch of `shape` that has this many `frames`."""
    if frames == 1:
        return shape[0], shape[1]
    scale = FLIPBOOK_SIDE / max(shape)
    return max(1, round(shape[0] * scale)), max(1, round(shape[1] * scale))


def render_for_volunteers(frames: np.ndarray) -> np.ndarray:
    """Stretch a 2D patch or a stack of frames to greys 25 to 235, at `shown_shape`. Keeps the axes."""
    stack = frames.reshape(-1, *frames.shape[-2:]).astype(np.float32)
    height, width = shown_shape((stack.shape[1], stack.shape[2]), len(stack))
    if (height, width) != stack.shape[1:]:
        resized = [
            Image.fromarray(frame).resize((width, height), Image.Resampling.BICUBIC) for frame in stack
        ]
        stack = np.stack([np.asarray(frame) for frame in resized])
    darkest, lightest = _VOLUNTEER_GREYS
    spread = float(np.ptp(stack))
    if spread > 1e-3:
        stack -= stack.min()
        stack /= spread
    else:
        stack.fill(0.5)
    # In place, as a class asks for this many times a second and fresh arrays cost more than the sums.
    stack *= lightest - darkest
    stack += darkest
    shown = np.rint(stack, out=stack).astype(np.uint8)
    return shown[0] if frames.ndim == 2 else shown


def encode_png(array: np.ndarray) -> bytes:
    """A grey, RGB or RGBA array as a PNG file."""
    return _encode(array, "PNG", compress_level=1)


def encode_jpeg(array: np.ndarray, *, quality: int = 92) -> bytes:
    """A uint8 grey or RGB array as a JPEG file."""
    return _encode(array, "JPEG", quality=quality)


def _encode(array: np.ndarray, format_name: str, **options: int) -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(np.ascontiguousarray(array)).save(buffer, format_name, **options)
    return buffer.getvalue()


def _read_frames(volume: Volume, region: Region, start: int, stop: int) -> np.ndarray:
    depth, height, width = np.moveaxis(np.broadcast_to(0, volume.shape), region.axis, 0).shape
    inside = 0 <= region.y0 < region.y1 <= height and 0 <= region.x0 < region.x1 <= width
    if not (inside and 0 <= region.index < depth):
        raise InputError(f"{region} lies outside {volume.name}, which is {describe_shape(volume.shape)}.")
    box = [slice(region.y0, region.y1), slice(region.x0, region.x1)]
    box.insert(region.axis, slice(start, stop))
    return np.moveaxis(volume[tuple(box)], region.axis, 0)
