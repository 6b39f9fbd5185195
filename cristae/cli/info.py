"""`cristae info`: what an image file holds."""

import click

from cristae.cli._output import json_option, print_result
from cristae.cli._source import allow_any_url, array_option, channel_option, kind_option
from cristae.imaging import SourceInfo, inspect_source
from cristae.imaging.volume import describe_shape


@click.command()
@click.argument("path")
@array_option
@channel_option
@kind_option
@json_option
def command(
    path: str, array: str | None, channel: int | None, is_collection: bool | None, as_json: bool
) -> None:
    """Show the shape, depth and voxel size of an image, a folder or zip of slices, or an OME-Zarr URL."""
    info = inspect_source(
        path, array=array, channel=channel, is_collection=is_collection, allow_url=allow_any_url
    )
    info.require_sound()
    print_result(info.as_dict(), _describe(info), as_json=as_json)


def _describe(info: SourceInfo) -> str:
    sizes = " × ".join("?" if size is None else f"{size:g}" for size in info.voxel_size_nm)
    kind = "unrelated 2D images" if info.is_collection else "2D image" if info.shape[0] == 1 else "volume"
    rows = [
        ("Format", f"{info.format}, {kind}"),
        ("Shape", f"{describe_shape(info.shape)} (z × y × x)"),
        ("Type", info.dtype),
        ("Voxel size", f"{sizes} nm" if any(info.voxel_size_nm) else "unknown"),
    ]
    if info.inverted:
        rows.append(("Contrast", "looks inverted: membranes are light"))
    if info.arrays:
        rows.append(("Arrays", f"{', '.join(info.arrays)} (this is {info.array}; choose with --array)"))
    if info.channels:
        rows.append(("Channels", f"{', '.join(info.channels)} (choose with --channel, from 0)"))
    rows += [("Note", warning) for warning in info.warnings]
    return "\n".join(f"{name:<12}{value}" for name, value in rows)
