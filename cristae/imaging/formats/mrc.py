"""MRC, plain or gzipped, including the many files that bend the 2014 standard."""

from pathlib import Path

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE

from cristae.errors import InputError
from cristae.imaging.formats.raw import open_maybe_gzipped, pixel_reader
from cristae.imaging.formats.stored import Stored, truncated
from cristae.imaging.formats.units import to_nanometres
from cristae.imaging.volume import VoxelSize

_RGB = 16
_MODES = {0: "i1", 1: "i2", 2: "f4", 3: "c8", 4: "c8", 6: "u2", 12: "f2", _RGB: "u1"}
_IMOD_STAMP, _IMOD_STAMP_AT = 1146047817, 152


def read(path: Path) -> list[Stored]:
    with open_maybe_gzipped(path) as file:
        head = file.read(HEADER_DTYPE.itemsize)
    if len(head) < HEADER_DTYPE.itemsize:
        raise truncated(path, "it is shorter than an MRC header")
    headers = {order: np.frombuffer(head, HEADER_DTYPE.newbyteorder(order))[0] for order in "<>"}
    # The stamp for byte order is often missing or wrong, so it only settles a doubt.
    stamped = {0x44: "<", 0x11: ">"}.get(int(headers["<"]["machst"][0]))
    order = min(
        headers,
        key=lambda one: (
            int(headers[one]["mode"]) not in _MODES,
            one != stamped,
            abs(int(headers[one]["nx"])),
        ),
    )
    header = headers[order]
    mode, shape = int(header["mode"]), tuple(int(header[name]) for name in ("nz", "ny", "nx"))
    if mode not in _MODES or min(shape) < 1 or header["nsymbt"] < 0:
        raise InputError(f"{path} is not an MRC image that Cristae can read: its header gives mode {mode}.")
    dtype = np.dtype("u1" if mode == 0 and _has_unsigned_bytes(head, header, order) else order + _MODES[mode])
    shape += (3,) if mode == _RGB else ()
    read_part = pixel_reader(path, len(head) + int(header["nsymbt"]), shape, dtype)
    return [Stored("MRC", shape, dtype, "zyxs"[: len(shape)], read_part, voxel_size_nm=_voxel_size(header))]


def _has_unsigned_bytes(head: bytes, header: np.void, order: str) -> bool:
    """The standard says that bytes are signed, but IMOD and older programs write them unsigned."""
    stamp, flags = np.frombuffer(head, f"{order}i4", 2, _IMOD_STAMP_AT)
    if stamp == _IMOD_STAMP:
        return not flags & 1
    return bool(header["dmin"] >= 0 and (header["dmax"] > 127 or header["nversion"] == 0))


def _voxel_size(header: np.void) -> VoxelSize:
    angstroms = [float(header["cella"][axis]) / (int(header[f"m{axis}"]) or np.inf) for axis in "xyz"]
    # One ångström is what programs write when they have not been told.
    if np.allclose(angstroms[:2], 1):
        return None, None, None
    stored_order = [int(header[name]) - 1 for name in ("maps", "mapr", "mapc")]
    if sorted(stored_order) != [0, 1, 2]:
        stored_order = [2, 1, 0]
    z, y, x = (to_nanometres(angstroms[axis], "Å") for axis in stored_order)
    return z if header["nz"] > 1 else None, y, x
