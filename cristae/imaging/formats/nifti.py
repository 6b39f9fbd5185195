"""NIfTI 1 and 2, plain or gzipped. The file's i, j, k are our x, y, z."""

from pathlib import Path

import numpy as np
from nibabel import Nifti1Header, Nifti2Header

from cristae.errors import InputError
from cristae.imaging.formats.raw import open_maybe_gzipped, pixel_reader
from cristae.imaging.formats.stored import Key, Stored
from cristae.imaging.formats.units import to_nanometres

_UNITS = {1: "m", 2: "mm", 3: "um"}


def read(path: Path) -> list[Stored]:
    with open_maybe_gzipped(path) as file:
        head = file.read(Nifti2Header.sizeof_hdr)
    kind = next((one for one in (Nifti2Header, Nifti1Header) if one.may_contain_header(head)), None)
    if kind is None:
        raise InputError(f"{path} does not begin with a whole NIfTI header.")
    header = kind(head[: kind.sizeof_hdr], check=False)
    shape = tuple(int(length) for length in reversed(header.get_data_shape()))
    axes, dtype = "??ctzyx"[-len(shape) :], header.get_data_dtype()
    if dtype.names:
        shape, axes, dtype = (*shape, len(dtype.names)), axes + "s", np.dtype(np.uint8)
    read_raw = pixel_reader(path, max(header.get_data_offset(), kind.single_vox_offset), shape, dtype)
    stored = Stored("NIfTI", shape, dtype, axes, read_raw)
    slope, intercept = header.get_slope_inter()
    if slope is not None and (slope, intercept or 0) != (1, 0):

        def read_scaled(key: Key) -> np.ndarray:
            return read_raw(key).astype(np.float32) * np.float32(slope) + np.float32(intercept or 0)

        stored.dtype, stored.read = np.dtype(np.float32), read_scaled
    x, y, z = (
        to_nanometres(size, _UNITS.get(int(header["xyzt_units"]) & 7)) for size in header["pixdim"][1:4]
    )
    stored.voxel_size_nm = (z if "z" in axes else None, y, x)
    return [stored]
