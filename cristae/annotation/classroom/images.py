"""A subject's frames as one picture, so that a flipbook costs one request."""

from functools import lru_cache

from cristae.imaging import Window, encode_jpeg, render_for_volunteers, shown_shape
from cristae.platform.datasets.models import Patch
from cristae.platform.datasets.pixels import patch_frames


def frame_strip(patch: Patch) -> bytes:
    """A JPEG of the frames, one above the other. Enlarging them is left to the browser."""
    return _strip(patch, patch.dataset.storage_key, patch.dataset.window)


# A class works through the same few subjects at a time. The other arguments are there to tell entries apart.
@lru_cache(maxsize=512)
def _strip(patch: Patch, _storage_key: str, _window: Window) -> bytes:
    frames = patch_frames(patch)
    if shown_shape(patch.shape, len(frames)) < patch.shape:
        frames = render_for_volunteers(frames)
    return encode_jpeg(render_for_volunteers(frames.reshape(-1, frames.shape[-1])), quality=96)
