"""PNG, JPEG, BMP and still GIF: formats that are decoded whole."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import BmpImagePlugin, GifImagePlugin, Image, JpegImagePlugin, PngImagePlugin

from cristae import limits
from cristae.imaging.formats.cache import decoded_slices
from cristae.imaging.formats.stored import Stored, truncated

# Image.open would refuse large montages as decompression bombs; our own limits apply instead.
_OPENERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
    b"GI": GifImagePlugin.GifImageFile,
}
_SAMPLES = {"LA": 2, "RGB": 3, "RGBA": 4, "CMYK": 3}
_TYPES = {"I;16": np.uint16, "I": np.int32}
_END_MARKERS = {"PNG": b"IEND", "JPEG": b"\xff\xd9"}
_PNG_DEPTH_AT = 24


def read(path: Path) -> list[Stored]:
    with path.open("rb") as file:
        head = file.read(32)
    opener = _OPENERS[head[:2]]
    with opener(path) as image:
        mode, format_name, (width, height) = image.mode, image.format, image.size
        frames = getattr(image, "n_frames", 1) if format_name != "JPEG" else 1
    # Pillow would cut 16-bit colour down to 8 bits.
    deep_colour = format_name == "PNG" and head[_PNG_DEPTH_AT] == 16 and mode in _SAMPLES
    samples = (2 if deep_colour and head[_PNG_DEPTH_AT + 1] == 4 else _SAMPLES.get(mode),)
    plane = (height, width, *filter(None, samples))
    identity = object()

    def decode(frame: int) -> np.ndarray:
        if deep_colour:
            import imagecodecs

            return imagecodecs.png_decode(path.read_bytes())
        with opener(path) as image:
            image.seek(frame)
            if mode == "1" or (frames > 1 and mode in "LP"):
                return np.asarray(image.convert("L"))
            return np.asarray(image.convert("RGB") if mode == "CMYK" else image)

    def pixels(frame: int) -> np.ndarray:
        return decoded_slices.get((identity, frame), lambda: decode(frame))

    def greys() -> np.ndarray | None:
        if mode != "P" or frames > 1:
            return None
        with opener(path) as image:
            return _palette_greys(image, pixels(0))

    stored = Stored(
        format=str(format_name),
        shape=(frames, *plane),
        dtype=np.dtype(np.uint16 if deep_colour else _TYPES.get(mode, np.uint8)),
        axes="zyxs"[: len(plane) + 1],
        read=lambda key: np.stack([pixels(frame)[key[1:]] for frame in range(frames)[key[0]]]),
        unit=(1, height, width, 1)[: len(plane) + 1],
        greys=greys,
    )
    _check_ending(path, stored)
    return [stored]


def _check_ending(path: Path, stored: Stored) -> None:
    """Notice a cut-off file from its last bytes. Only one that lacks its end marker is decoded to be sure."""
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 64))
        if stored.format in _END_MARKERS and _END_MARKERS[stored.format] in file.read():
            return
    if math.prod(stored.shape) <= limits.MAX_DECODED_PIXELS:
        try:
            stored.read(tuple(slice(0, 1) for _ in stored.shape))
        except OSError:
            raise truncated(path, "it stops before the end of the image") from None


def _palette_greys(image: Image.Image, indices: np.ndarray) -> np.ndarray | None:
    """The grey of each index if this is a grey picture; None for a mask, whose indices are the data."""
    colours = np.zeros((256, 3), np.int32)
    palette = np.reshape(image.getpalette() or [], (-1, 3))
    colours[: len(palette)] = palette
    counts = np.bincount(indices[::2, ::2].ravel(), minlength=256)
    is_grey = np.ptp(colours, axis=1) <= 2
    if np.count_nonzero(counts[is_grey]) <= 2 or counts[is_grey].sum() < 0.9 * counts.sum():
        return None
    return np.rint(colours.mean(axis=1)).astype(np.uint8)
