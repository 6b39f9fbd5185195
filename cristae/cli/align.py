"""`cristae align`: a stack with its slices lined up, and its labels moved in the same way."""

from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.cli._source import array_option, channel_option, match_option
from cristae.errors import InputError
from cristae.imaging import inspect_source, open_labels, write_labels
from cristae.imaging.alignment import read_shifts, shifted_to_fit, write_shifts
from cristae.imaging.corrections import correct_slices
from cristae.imaging.writing import saved_suffix, write_image


@click.command()
@click.argument("path", type=path_type)
@click.option("--out", required=True, type=path_type, help="A .tif or .zarr for the result.")
@match_option
@click.option("--no-shift", is_flag=True, help="Only match the histograms.")
@click.option(
    "--labels-of",
    "shifts_file",
    type=path_type,
    metavar="SHIFTS",
    help="PATH holds labels: move them as this .shifts.json file says that their image moved.",
)
@array_option
@channel_option
@json_option
def command(
    path: Path,
    out: Path,
    match_histograms: bool,
    no_shift: bool,
    shifts_file: Path | None,
    array: str | None,
    channel: int | None,
    as_json: bool,
) -> None:
    """Line up the slices of a stack. The shifts are saved beside the result, as OUT.shifts.json."""
    saved_suffix(out)
    if out.resolve() == path.resolve():
        raise InputError(f"{out} is the input; give another name for the result.")
    if shifts_file and (match_histograms or no_shift):
        raise InputError("Labels are only moved, so --labels-of takes no --match-histograms or --no-shift.")
    if no_shift and not match_histograms:
        raise InputError("--no-shift leaves nothing to do without --match-histograms.")
    progress, warnings = TerminalProgress(), []
    shifts: list[list[int]] | None
    if shifts_file:
        labels = open_labels(path, array=array, channel=channel)
        shifts, shape = read_shifts(shifts_file)
        write_labels(out, shifted_to_fit(labels, shifts, shape), progress=progress)
    else:
        info = inspect_source(path, array=array, channel=channel, is_collection=False)
        info.require_sound()
        info.require_chosen()
        corrected = correct_slices(
            info.volume, align=not no_shift, match_histograms=match_histograms, progress=progress
        )
        write_image(out, corrected.volume, progress=progress)
        shifts, warnings = corrected.shifts, list(corrected.warnings)
        if shifts:
            shifts_file = out.with_name(f"{out.name}.shifts.json")
            write_shifts(shifts_file, shifts, corrected.volume.shape)
    for warning in warnings:
        print_note(warning)
    moved = f" Slices moved by up to {max(map(max, shifts))} pixels; see {shifts_file}." if shifts else ""
    print_result(
        {"out": out, "slice_shifts": shifts, "shifts_file": shifts_file, "warnings": warnings},
        f"Saved {out}.{moved}",
        as_json=as_json,
    )
