import imagecodecs
import numpy as np
from skimage.segmentation import find_boundaries

from cristae.imaging import encode_png
from cristae.instances.classes import CLASS_STRIDE

# The colours of static/canvas/palette.js, so that an object looks the same here as in the editor.
_PALETTE = bytes.fromhex("e69f00 56b4e9 009e73 f0e442 0072b2 d55e00 cc79a7")
_COLOURS = np.frombuffer(_PALETTE, np.uint8).reshape(-1, 3)


def mask_picture(
    image: np.ndarray, labels: np.ndarray, *, longest_side: int = 512, by_class: bool = False
) -> bytes:
    """A PNG of tinted, outlined objects over a uint8 image, in a colour for each object or each class."""
    step = -(-max(image.shape) // longest_side)
    image, labels = image[::step, ::step], labels[::step, ::step]
    opacity = np.where(find_boundaries(labels, mode="inner"), 1, 0.3 * (labels > 0))[..., np.newaxis]
    colours = _COLOURS[(labels // CLASS_STRIDE if by_class else labels - 1) % len(_COLOURS)]
    return encode_png((image[..., np.newaxis] * (1 - opacity) + colours * opacity).astype(np.uint8))


def frames_picture(frames: np.ndarray) -> bytes:
    """A PNG of uint8 frames, one above the other."""
    # Noise has no repeats to find. Not searching for them makes a file as small in a quarter of the time.
    strip = np.ascontiguousarray(frames).reshape(-1, frames.shape[2])
    png = imagecodecs.PNG
    return bytes(
        imagecodecs.png_encode(strip, level=1, strategy=png.STRATEGY.HUFFMAN_ONLY, filter=png.FILTER.SUB)
    )
