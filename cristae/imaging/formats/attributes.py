"""Voxel sizes in the attributes of HDF5, N5 and plain Zarr arrays, which have conventions but no standard."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cristae.imaging.formats.units import to_nanometres
from cristae.imaging.volume import UNKNOWN_SIZE, VoxelSize

# A bare "resolution" or "voxel_size" is in nanometres by the custom of connectomics (CREMI, funlib).
_KEYS = {"voxel_size_nm": "nm", "element_size_um": "um", "resolution": "nm", "voxel_size": "nm"}


def voxel_size_from_attributes(attributes: Mapping[str, Any], *, x_first: bool = False) -> VoxelSize:
    """N5 lists its axes `x_first`; the `transform` of COSEM names its own."""
    transform = attributes.get("transform")
    if isinstance(transform, dict) and {"axes", "scale", "units"} <= transform.keys():
        sizes = dict(
            zip(transform["axes"], map(to_nanometres, transform["scale"], transform["units"]), strict=False)
        )
        return sizes.get("z"), sizes.get("y"), sizes.get("x")
    values, units = _values_and_units(attributes)
    listed = [to_nanometres(value, unit) for value, unit in zip(values, units, strict=False)]
    # Ones without a stated unit are what writers fill in when they know nothing.
    if len(listed) < 2 or (set(listed) == {1} and not {"unit", "units", "voxel_size_nm"} & attributes.keys()):
        return UNKNOWN_SIZE
    z, y, x = [None, *(listed[::-1] if x_first else listed)][-3:]
    return z, y, x


def _values_and_units(attributes: Mapping[str, Any]) -> tuple[list[Any], list[str]]:
    pixel = attributes.get("pixelResolution")
    if isinstance(pixel, dict):
        values, unit = pixel.get("dimensions", []), pixel.get("unit")
    else:
        key = next((key for key in _KEYS if key in attributes), None)
        if key is None:
            return [], []
        values, unit = attributes[key], _KEYS[key]
        if key in ("resolution", "voxel_size"):
            unit = attributes.get("units", attributes.get("unit", unit))
    values = np.ravel(values).tolist()
    units = [one.decode() if isinstance(one, bytes) else str(one) for one in np.ravel(np.array(unit, object))]
    return values, units * len(values) if len(units) == 1 else units
