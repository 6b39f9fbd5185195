"""The image formats whose headers we read ourselves: Digital Micrograph, NRRD, N5 and TIFF's sizes."""

import io
import json
import math
import struct
from pathlib import Path

import numpy as np
import tifffile
from _harness import fuzz, instrumented

with instrumented("cristae.imaging.formats", "cristae.imaging.channels"):
    from cristae.imaging import open_volume
    from cristae.imaging.formats import digital_micrograph, n5, nrrd, tiff  # noqa: F401

PIXELS = np.arange(24, dtype=np.uint8).reshape(2, 3, 4)
WORDS = ["1e999", "nan", "-1", "0", "null", "[]", "9" * 20, "gzip", "none", "%%%%", "byte skip: ", "unit="]


def tags(tree: dict) -> bytes:
    encoded = struct.pack(">HI", 0, len(tree))
    for name, value in tree.items():
        encoded += struct.pack(">BH", 20 if isinstance(value, dict) else 21, len(name)) + name.encode()
        if isinstance(value, dict):
            encoded += tags(value)
        elif isinstance(value, bytes):
            encoded += b"%%%%" + struct.pack(">4I", 3, 20, 10, len(value)) + value
        else:
            encoded += b"%%%%" + struct.pack(">2I", 1, 5) + struct.pack("<I", value)
    return encoded


def seeds() -> list[bytes]:
    axis = {"Scale": 8, "Units": "nm".encode("utf-16-le")}
    image = {"Data": PIXELS.tobytes(), "DataType": 6, "Dimensions": {"x": 4, "y": 3, "z": 2}}
    tree = {
        "ImageList": {"0": {"ImageData": image | {"Calibrations": {"Dimension": {"x": axis, "y": axis}}}}}
    }
    header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 4 3 2\n"
    header += 'spacings: 8 8 30\nunits: "nm" "nm" "nm"\nencoding: raw\n\n'
    blocks = {
        "dimensions": [4, 3, 2],
        "blockSize": [4, 3, 2],
        "dataType": "uint8",
        "compression": {"type": "raw"},
    }
    blocks["pixelResolution"] = {"dimensions": [8, 8, 30], "unit": "nm"}
    sizes = {"axes": "ZYX", "unit": "nm", "spacing": 30}
    tifffile.imwrite(stack := io.BytesIO(), PIXELS, imagej=True, resolution=(0.125, 0.125), metadata=sizes)
    return [
        struct.pack(">3I", 3, 0, 1) + tags(tree),
        header.encode() + PIXELS.tobytes(),
        json.dumps(blocks).encode() + b"\n" + struct.pack(">HH3I", 0, 3, 4, 3, 2) + PIXELS.tobytes(),
        stack.getvalue(),
    ]


def read(data: bytes, folder: Path) -> None:
    if data.startswith(b"{"):
        path, (header, _, block) = folder / "image.n5", data.partition(b"\n")
        (path / "0" / "0").mkdir(parents=True, exist_ok=True)
        (path / "attributes.json").write_bytes(header)
        (path / "0" / "0" / "0").write_bytes(block)
    else:
        (path := folder / "image.dm3").write_bytes(data)
    volume = open_volume(path)
    assert all(length is None or 0 < length < math.inf for length in volume.voxel_size_nm)
    assert volume[:1, :8, :8].shape == (1, min(volume.shape[1], 8), min(volume.shape[2], 8))


if __name__ == "__main__":
    fuzz(read, seeds(), WORDS)
