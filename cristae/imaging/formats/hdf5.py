"""HDF5: every dataset that could be an image."""

import json
from pathlib import Path
from typing import Any

import h5py

from cristae.errors import InputError
from cristae.imaging.formats.attributes import voxel_size_from_attributes
from cristae.imaging.formats.stored import Stored, guess_axes


def read(path: Path) -> list[Stored]:
    file = h5py.File(path, "r", locking=False)
    arrays = []

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.ndim < 2:
            return
        if node.external or node.is_virtual:
            raise InputError(f"{path} keeps the pixels of {name} in other files, which is not allowed.")
        size = voxel_size_from_attributes({**file.attrs, **node.parent.attrs, **node.attrs})
        arrays.append(
            Stored("HDF5", node.shape, node.dtype, _axes(node), node.__getitem__, name, size, node.chunks)
        )

    # This follows no link to another file.
    file.visititems(visit)
    return arrays


def _axes(dataset: Any) -> str:
    """From dimension labels or ilastik's axis tags, if there are any."""
    names = [dimension.label.lower() for dimension in dataset.dims]
    if "axistags" in dataset.attrs:
        names = [axis["key"] for axis in json.loads(dataset.attrs["axistags"])["axes"]]
    if len(set(names)) == dataset.ndim and {"y", "x"} <= set(names) <= set("tczyx"):
        return "".join(names)
    return guess_axes(dataset.shape)
