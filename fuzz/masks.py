"""Masks and outlines, as they are stored and as the API takes them."""

import struct
import zlib
from pathlib import Path

import numpy as np
from _harness import fuzz, instrumented

with instrumented("cristae.instances.codec", "cristae.annotation.crowd.outlines"):
    from cristae.annotation.crowd.outlines import decode_outlines, encode_outlines
    from cristae.instances.codec import decode_labels, encode_labels


def read(data: bytes, _: Path) -> None:
    kind, data = data[:1], data[1:]
    if kind == b"o":
        outlines = decode_outlines(data)
        assert sum(map(len, outlines)) == sum(map(len, decode_outlines(encode_outlines(outlines))))
        assert len(encode_outlines(outlines)) == len(data)
        return
    # No mutation survives a checksum, so some inputs are compressed here.
    labels = decode_labels(data[:9] + zlib.compress(data[9:]) if kind == b"r" else data)
    if labels.size < 10**5:
        assert np.array_equal(decode_labels(encode_labels(labels)), labels)


if __name__ == "__main__":
    outlines, runs = [np.ones((3, 2)), np.zeros((4, 2))], struct.pack("<BII4i", 1, 2, 3, 0, 2, 7, 4)
    fuzz(
        read, [b"o" + encode_outlines(outlines), b"m" + encode_labels(np.eye(4, dtype=np.int32)), b"r" + runs]
    )
