"""Masks as TIFF files, deflated straight from their runs. Compressing pixels takes longer than merging."""

import struct

import numpy as np

from cristae.consensus.compiling import compiled
from cristae.consensus.regions import Regions
from cristae.consensus.subjects import Consensus

_LONGEST_COPY = 258
_ADLER_MODULUS = 65521


def _fixed_code(symbol: int) -> tuple[int, int]:
    """The bits of a symbol, first bit lowest, and how many there are (RFC 1951, section 3.2.6)."""
    first, code, width = max(
        row for row in ((0, 48, 8), (144, 400, 9), (256, 0, 7), (280, 192, 8)) if row[0] <= symbol
    )
    return int(f"{code + symbol - first:0{width}b}"[::-1], 2), width


def _length_code(length: int) -> tuple[int, int]:
    """The same for the length of a copy (section 3.2.5)."""
    if length == _LONGEST_COPY:
        return _fixed_code(285)
    excess = max(length - 3, 0)
    extra = max(excess.bit_length() - 3, 0)
    bits, width = _fixed_code(257 + 4 * extra + (excess >> extra))
    return bits | excess % (1 << extra) << width, width + extra


_BYTE_CODES = np.array([_fixed_code(byte) for byte in range(256)], np.int64)
_LENGTH_CODES = np.array([_length_code(length) for length in range(_LONGEST_COPY + 1)], np.int64)


def mask_tiff(result: Consensus) -> bytes:
    shapes, indices = result._accepted
    return encode_tiff(shapes.regions, indices, result.shape)


def encode_tiff(regions: Regions, indices: range, shape: tuple[int, int]) -> bytes:
    """A baseline TIFF of regions that do not overlap, as labels 1, 2, … in 16 bits, or 32 if they need it."""
    height, width = shape
    depth = 2 if len(indices) < 2**16 else 4
    starts = regions.starts[indices.start : indices.stop + 1]
    runs = regions.runs[starts[0] : starts[-1]]
    firsts = runs[:, 0] * np.int64(width) + runs[:, 1]
    space = np.empty(32 * (len(runs) + 1) + height * width * depth // 128, np.uint8)
    size, checksum = _deflate(runs, starts, firsts, firsts.argsort(), height * width, depth, space)
    strip = b"\x78\x01" + space[:size].tobytes() + checksum.to_bytes(4, "big")
    short, long = 3, 4
    padded = strip + bytes(len(strip) % 2)
    tags = (
        (256, long, width),
        (257, long, height),
        (258, short, 8 * depth),
        (259, short, 8),  # compression: deflate
        (262, short, 1),  # black is zero
        (273, long, 8),  # where the strip starts
        (277, short, 1),  # samples in a pixel
        (278, long, height),  # rows in a strip
        (279, long, len(strip)),
    )
    directory = b"".join([struct.pack("<HHII", tag, kind, 1, value) for tag, kind, value in tags])
    header = struct.pack("<2sHI", b"II", 42, 8 + len(padded))
    return header + padded + struct.pack("<H", len(tags)) + directory + bytes(4)


@compiled()
def _deflate(
    runs: np.ndarray,
    starts: np.ndarray,
    firsts: np.ndarray,
    order: np.ndarray,
    pixels: int,
    depth: int,
    space: np.ndarray,
) -> tuple[int, int]:
    """One block in the fixed code, and its Adler-32. Each stretch of one value is a pixel, then copies."""
    one_pixel_back = 16 if depth == 2 else 24
    bits, held, size, position = 3, 3, 0, 0
    low, high = 1, pixels * depth % _ADLER_MODULUS
    # Stretches alternate between background, which may be empty, and a run.
    for stretch in range(2 * len(order) + 1):
        label, end = 0, pixels
        if stretch < 2 * len(order):
            run = order[stretch // 2]
            end = firsts[run]
            if stretch % 2:
                label, end = _label_of(starts, starts[0] + run), end + runs[run, 2] - runs[run, 1]
        count, done = end - position, 0
        while done < count * depth:
            length = min(count * depth - done, _LONGEST_COPY)
            if done < depth or length < 3:
                byte = label >> 8 * (done % depth) & 255
                bits |= _BYTE_CODES[byte, 0] << held
                held, done = held + _BYTE_CODES[byte, 1], done + 1
            else:
                bits |= (_LENGTH_CODES[length, 0] | one_pixel_back << _LENGTH_CODES[length, 1]) << held
                held, done = held + _LENGTH_CODES[length, 1] + 5, done + length
            while held >= 8:
                space[size] = bits & 255
                bits, held, size = bits >> 8, held - 8, size + 1
        # A byte enters the high sum once for each byte from it to the end.
        for place in range(depth if label else 0):
            byte = label >> 8 * place & 255
            entries = count * ((pixels - position) * depth - place) - depth * count * (count - 1) // 2
            low = (low + byte * count) % _ADLER_MODULUS
            high = (high + byte * (entries % _ADLER_MODULUS)) % _ADLER_MODULUS
        position = end
    # Seven zero bits end the block.
    space[size], space[size + 1] = bits, 0
    return size + (held + 14) // 8, high << 16 | low


@compiled(inline="always")
def _label_of(starts: np.ndarray, run: int) -> int:
    below, above = 0, len(starts) - 1
    while above - below > 1:
        middle = (below + above) // 2
        if starts[middle] <= run:
            below = middle
        else:
            above = middle
    return above
