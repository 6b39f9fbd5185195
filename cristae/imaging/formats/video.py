"""Videos that fly through a volume, one slice to a frame."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from cristae.errors import InputError
from cristae.imaging.formats.raw import spooled_reader
from cristae.imaging.formats.stored import Stored, truncated

# FFmpeg also reads playlists, which could name any file or address.
_CONTAINERS = {"format_whitelist": "mov,avi,matroska,mpeg,mpegts,mpegvideo,asf", "protocol_whitelist": "none"}


def read(path: Path) -> list[Stored]:
    with _opened(path) as (container, stream):
        shape = (_count_frames(path, container, stream), stream.height, stream.width)
        is_deep = stream.format.components[0].bits > 8

    def frames() -> Iterator[bytes]:
        with _opened(path) as (container, stream):
            for frame in container.decode(stream):
                if (frame.height, frame.width) != shape[1:]:
                    raise InputError(f"{path} changes its frame size part of the way through.")
                yield frame.to_ndarray(format="gray16le" if is_deep else "gray").tobytes()

    dtype = np.dtype(np.uint16 if is_deep else np.uint8)
    return [Stored("video", shape, dtype, "zyx", spooled_reader(path, frames, shape, dtype))]


def _count_frames(path: Path, container: Any, stream: Any) -> int:
    """Count without decoding, and compare with the count or the duration that the header gives."""
    packets, shown, last_time, corrupt = 0, 0, 0, False
    for packet in container.demux(stream):
        if packet.size:
            packets, shown = packets + 1, shown + (not packet.is_discard)
            last_time = max(last_time, (packet.pts or 0) + 2 * (packet.duration or 0))
            corrupt |= packet.is_corrupt
    # Matroska states no count. With a sound track, its duration need not be that of the picture.
    timed = container.format.name.startswith("matroska") and len(container.streams) == 1
    ends_early = timed and last_time * stream.time_base < 0.98 * (container.duration or 0) / 1e6
    if corrupt or ends_early or packets < stream.frames:
        raise truncated(path, f"it ends after {packets:,} frames")
    return shown


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    try:
        import av
    except ImportError:
        raise InputError(f'{path} is a video. To read videos, run: pip install "cristae[video]"') from None
    with path.open("rb") as file, av.open(file, "r", container_options=_CONTAINERS) as container:
        if not container.streams.video:
            raise InputError(f"{path} holds no video.")
        yield container, container.streams.video[0]
