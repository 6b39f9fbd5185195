"""`cristae segment`"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cristae import training
from cristae.cli._models import device_option, float32_option, scale_option
from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.errors import InputError
from cristae.instances.classes import CLASS_STRIDE
from cristae.progress import Progress
from cristae.training.settings import MODES, require_positive

if TYPE_CHECKING:
    from cristae.training.inference.summary import Summary


@click.command("segment")
@click.argument("path", type=path_type)
@click.option("--model", "model_path", required=True, type=path_type, metavar="MODEL", help="A model folder.")
@click.option("--out", required=True, type=path_type, metavar="LABELS", help="A .tif, .zarr or folder.")
@click.option("--mode", type=click.Choice(MODES), help="[default: stack for a volume, 2d for an image]")
@click.option(
    "--voxel-size", nargs=3, type=float, metavar="Z Y X", help="In nm, instead of what the file says."
)
@click.option("--array", help="Which array to read, if the file holds several.")
@click.option("--channel", type=int, help="Which channel to read, counting from 0.")
@click.option("--invert", is_flag=True, help="For images in which membranes are light.")
@click.option("--per-class", is_flag=True, help="Also write one plain label file for each class.")
@scale_option
@click.option("--threshold", type=float, help="The probability above which a pixel is foreground.")
@click.option("--median-slices", type=int, help="Smooth over this odd number of slices; 1 for none.")
@click.option("--min-size", type=int, help="Drop objects of fewer voxels.")
@click.option("--min-extent", type=int, help="Drop 3D objects thinner than this many voxels.")
@click.option("--min-votes", default=2, show_default=True, help="Planes that must agree, in ortho mode.")
@device_option
@float32_option
@json_option
def command(
    path: Path,
    model_path: Path,
    out: Path,
    mode: str | None,
    voxel_size: tuple[float, float, float] | None,
    array: str | None,
    channel: int | None,
    invert: bool,
    per_class: bool,
    device: str,
    mixed_precision: bool,
    as_json: bool,
    **choices: Any,
) -> None:
    """Find the mitochondria, or the model's classes, in PATH: an image, a volume or a folder of slices.

    A volume of any size is worked through in blocks. If a run is stopped, the same command continues it.
    For a folder of unrelated images, give a folder as --out: each image gets a TIFF of its own.
    """
    from cristae.imaging import estimate_window, open_volume
    from cristae.imaging.class_files import class_file_paths, write_class_files
    from cristae.training.inference.folders import segment_each

    settings = training.SegmentationSettings(**choices)
    for size in voxel_size or ():
        require_positive("voxel size", size)
    if out.resolve().is_relative_to(path.resolve()) or path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{out} would overwrite or join the images in {path}; give another place.")
    model = training.load_model(model_path, device=device, mixed_precision=mixed_precision)
    class_files = class_file_paths(out, model.card.classes) if per_class and out.suffix else []
    if any(path.resolve().is_relative_to(file.resolve()) for file in class_files):
        raise InputError(f"The labels of one class would overwrite {path}; give another name than {out}.")

    def segment_file(image: Path, labels: Path, progress: Progress) -> "Summary":
        volume = open_volume(image, array=array, channel=channel)
        volume.voxel_size_nm = voxel_size or volume.voxel_size_nm
        window = estimate_window(volume, inverted=invert)
        summary = training.segment_to_file(
            volume, model, labels, mode=mode, settings=settings, window=window, progress=progress
        )
        if per_class:
            write_class_files(open_volume(labels), model.card.classes, labels, progress=progress)
        for warning in summary.warnings:
            print_note(f"Warning: {warning}")
        return summary

    if path.is_dir() and not out.suffix:
        summaries = segment_each(path, out, segment_file, TerminalProgress())
        files = {name: asdict(summary) for name, summary in summaries.items()}
        result = {"objects": sum(summary.objects for summary in summaries.values()), "files": files}
    else:
        result = asdict(segment_file(path, out, TerminalProgress()))
    document = {"labels": out, **result, "device": str(model.device)}
    lines = [f"{out}: {result['objects']:,} objects ({model.device})"]
    if len(model.card.classes) > 1:
        lines += [
            f"  {one.name}: {'label' if one.is_area else 'labels from'} {index * CLASS_STRIDE + 1:,}"
            for index, one in enumerate(model.card.classes)
        ]
    if class_files:
        document["class_files"] = class_files
    print_result(document, "\n".join([*lines, *map(str, class_files)]), as_json=as_json)
