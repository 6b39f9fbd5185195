"""Zarr 2 and 3: OME-Zarr 0.1 to 0.5, and plain arrays."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import zarr

from cristae.errors import InputError
from cristae.imaging.formats.attributes import voxel_size_from_attributes
from cristae.imaging.formats.stored import Stored, guess_axes
from cristae.imaging.formats.units import to_nanometres
from cristae.imaging.formats.zarr_chunks import zarr_reader
from cristae.imaging.versions import require_known_image
from cristae.imaging.volume import VoxelSize

_DEEPEST_GROUP = 5
# A header names its own decoder, and any installed package can offer one. Some unpickle, which runs code.
_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "zfpy", "pcodec"),
    *("jpeg", "jpeg2k", "jpegxl", "jpegxr", "lzw", "png", "webp"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("adler32", "crc32", "crc32c", "fletcher32", "jenkins_lookup3"),
    *("bytes", "sharding_indexed", "transpose"),
}
_AXIS_TYPES = {"channel": "c", "time": "t"}


def read(store: Any, *, level: int = 0) -> list[Stored]:
    return list(_arrays(zarr.open(store, mode="r"), "", level))


def _arrays(node: Any, name: str, level: int) -> Iterator[Stored]:
    if isinstance(node, zarr.Array):
        stored = _stored(node, "Zarr", name, guess_axes(node.shape))
        stored.voxel_size_nm = voxel_size_from_attributes(dict(node.attrs))
        yield stored
        return
    attributes = dict(node.attrs)
    require_known_image(attributes, str(node.store_path).removeprefix("file://"))
    attributes = attributes.get("ome", attributes)
    if attributes.get("multiscales"):
        yield _multiscale(node, attributes, name, level)
    elif name.count("/") < _DEEPEST_GROUP:
        for child_name, child in _children(node):
            yield from _arrays(child, f"{name}/{child_name}".lstrip("/"), level)


def _children(group: Any) -> list[tuple[str, Any]]:
    if group.store.supports_listing:
        return sorted(group.members(), key=lambda member: member[0])
    # A web server lists nothing, but bioformats2raw always puts its first image here.
    return [("0", group["0"])] if "0" in group else []


def _stored(array: Any, format_name: str, name: str, axes: str) -> Stored:
    if array.dtype.kind == "O":
        axes = ""
    # An array of anything but numbers is never read.
    if array.dtype.kind in "buif" and (unknown := set(_codec_names(array.metadata.to_dict())) - _CODECS):
        place = str(array.store_path).removeprefix("file://")
        raise InputError(f"{place} is encoded with {min(unknown)}, which is not allowed. Use blosc or zstd.")
    return Stored(
        format_name,
        array.shape,
        array.dtype,
        axes,
        zarr_reader(array),
        name,
        unit=array.chunks,
    )


def _codec_names(metadata: dict[str, Any]) -> Iterator[str]:
    """Zarr 2 has a compressor and filters; Zarr 3 has codecs, with more inside a shard's."""
    lists = (metadata.get(key) or () for key in ("filters", "codecs", "index_codecs"))
    for codec in filter(None, [metadata.get("compressor"), *itertools.chain(*lists)]):
        yield (
            str(codec.get("id") or codec.get("name")).removeprefix("numcodecs.").removeprefix("imagecodecs_")
        )
        yield from _codec_names(codec.get("configuration") or {})


def _multiscale(group: Any, attributes: dict[str, Any], name: str, level: int) -> Stored:
    pyramid = attributes["multiscales"][0]
    if not 0 <= level < len(pyramid["datasets"]):
        raise InputError(
            f"The image has {len(pyramid['datasets'])} zoom levels, so there is no level {level}."
        )
    dataset = pyramid["datasets"][level]
    array = group[dataset["path"]]
    # Before 0.3 there were always five axes, and before 0.4 they were plain names.
    listed = pyramid.get("axes") or list("tczyx")[-array.ndim :]
    described = [axis if isinstance(axis, dict) else {"name": axis} for axis in listed]
    axes = "".join(_axis_letter(axis) for axis in described)
    if len(axes) != array.ndim or "x" not in axes or "y" not in axes:
        axes = guess_axes(array.shape)
    stored = _stored(array, "OME-Zarr", name, axes)
    stored.voxel_size_nm = _voxel_size(axes, described, [dataset, pyramid])
    stored.channel_names = [
        str(one.get("label", "")) for one in attributes.get("omero", {}).get("channels", [])
    ]
    return stored


def _axis_letter(axis: dict[str, str]) -> str:
    name = axis["name"].lower()
    return name if name in list("tczyx") else _AXIS_TYPES.get(axis.get("type", ""), "?")


def _voxel_size(axes: str, described: list[dict[str, str]], owners: list[dict[str, Any]]) -> VoxelSize:
    scales = [
        step["scale"]
        for owner in owners
        for step in owner.get("coordinateTransformations", [])
        if len(step.get("scale", ())) == len(axes)
    ]
    if not scales:
        return None, None, None
    sizes = {
        letter: to_nanometres(scale, axis.get("unit"))
        for letter, axis, scale in zip(axes, described, np.prod(scales, axis=0), strict=False)
    }
    return sizes.get("z"), sizes.get("y"), sizes.get("x")
