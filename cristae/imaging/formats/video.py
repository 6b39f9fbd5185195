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
        packets = [
            (packet.is_discard, packet.is_corrupt) for packet in container.demux(stream) if packet.size
        ]
        if len(packets) < stream.frames or any(corrupt for _, corrupt in packets):
            raise truncated(path, f"it ends after {len(packets):,} frames")
        shape = (sum(not discarded for discarded, _ in packets), stream.height, stream.width)
        is_deep = stream.format.components[0].bits > 8

    def frames() -> Iterator[bytes]:
        with _opened(path) as (container, stream):
            for frame in container.decode(stream):
                if (frame.height, frame.width) != shape[1:]:
                    raise InputError(f"{path} changes its frame size part of the way through.")
                yield frame.to_ndarray(format="gray16le" if is_deep else "gray").tobytes()

    dtype = np.dtype(np.uint16 if is_deep else np.uint8)
    return [Stored("video", shape, dtype, "zyx", spooled_reader(path, frames, shape, dtype))]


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
