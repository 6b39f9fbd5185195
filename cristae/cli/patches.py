"""`cristae patches`: curated patches as TIFF files."""

import re
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.cli._source import (
    align_option,
    allow_any_url,
    array_option,
    channel_option,
    kind_option,
    match_option,
)
from cristae.imaging import Window, estimate_window, inspect_source
from cristae.imaging.corrections import correct_slices
from cristae.imaging.curation import Plan, Settings
from cristae.imaging.curation.saving import save_patches

_length = click.FloatRange(0, 1e9, min_open=True)


@click.command()
@click.argument("path")
@click.option("--out", required=True, type=path_type, help="A new or empty folder for the patches.")
@click.option("--voxel-size", nargs=3, type=_length, metavar="Z Y X", help="In nm; replaces the file's own.")
@click.option("--pixel-size", type=_length, metavar="NM", help="Bin pixels to about this size.")
@click.option("--size", type=click.IntRange(16), help="Patch side.  [default: 224; 512 for 2D images]")
@click.option("--invert", is_flag=True, help="Invert the contrast, so that membranes are dark.")
@click.option("--name", help="The dataset's name in file names.  [default: that of PATH]")
@click.option("--seed", default=0, type=click.IntRange(0), help="Chooses the cubes of a volume over 5 GB.")
@array_option
@channel_option
@kind_option
@align_option
@match_option
@json_option
def command(
    path: str,
    out: Path,
    voxel_size: tuple[float, float, float] | None,
    pixel_size: float | None,
    size: int | None,
    invert: bool,
    name: str | None,
    seed: int,
    array: str | None,
    channel: int | None,
    is_collection: bool | None,
    as_json: bool,
    align: bool,
    match_histograms: bool,
) -> None:
    """Cut an image into patches, drop blanks and near-duplicates, and save the rest under CEM names."""
    info = inspect_source(
        path, array=array, channel=channel, is_collection=is_collection, allow_url=allow_any_url
    )
    info.require_sound()
    info.require_chosen()
    settings = Settings(patch_side=size, pixel_size_nm=pixel_size, voxel_size_nm=voxel_size, seed=seed)
    plan = Plan.of(info.volume, settings, is_collection=info.is_collection)
    corrected = correct_slices(
        info.volume, align=align, match_histograms=match_histograms, progress=TerminalProgress()
    )
    warnings = [*plan.warnings, *corrected.warnings]
    if info.is_collection and is_collection is None:
        warnings.append("These look like unrelated 2D images; if they are slices, add --volume.")
    if info.inverted and not invert:
        warnings.append("The contrast looks inverted; if membranes are light, add --invert.")
    for warning in warnings:
        print_note(warning)
    greys = estimate_window(corrected.volume) if match_histograms else info.window
    window = Window(greys.low, greys.high, invert)
    counts = save_patches(
        corrected.volume, window, settings, out, name=name or _name(path), progress=TerminalProgress()
    )
    planes = [("xy", "xz", "yz")[axis] for axis in plan.axes]
    print_result(
        {"out": out, **counts, "planes": planes, "binning": plan.binning, "warnings": warnings}
        | ({"slice_shifts": corrected.shifts} if align else {}),
        "Kept {kept:,} patches in {out}. Dropped {duplicate:,} near-duplicates and {uninformative:,} "
        "uninformative patches; patches.csv says why.".format(out=out, **counts),
        as_json=as_json,
    )


def _name(path: str) -> str:
    source = Path(path).resolve()
    if source.is_dir() and source.suffix not in (".zarr", ".n5"):
        return source.name
    return re.sub(r"(\.ome)?\.\w+(\.gz)?$", "", Path(path).name, flags=re.IGNORECASE)
