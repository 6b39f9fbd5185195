from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.errors import InputError
from cristae.files import staged
from cristae.imaging import Volume, open_labels, open_volume
from cristae.imaging.class_files import stored_classes
from cristae.imaging.labels import stored_ids
from cristae.imaging.volume import describe_shape
from cristae.instances.measuring.classes import choose_classes, class_fractions, class_index, class_layer
from cristae.instances.measuring.columns import columns_for
from cristae.instances.measuring.measurer import Measurements, measure, usable_size
from cristae.instances.measuring.mesh_files import require_mesh_format
from cristae.instances.measuring.objects import Objects
from cristae.instances.measuring.scenes import write_meshes
from cristae.instances.measuring.tables import write_objects, write_profiles
from cristae.progress import portion


@click.command()
@click.argument("labels", type=path_type)
@click.option("--voxel-size", nargs=3, type=float, metavar="Z Y X", help="In nm.  [default: the file's]")
@click.option(
    "--out", required=True, type=path_type, help="The CSV file to write, with a row for each label."
)
@click.option("--contacts", type=path_type, help="Labels of a second class, such as ER.")
@click.option("--image", type=path_type, help="The micrograph, for contrast.")
@click.option("--profiles", type=path_type, help="A CSV file for the cross-sections along each branch.")
@click.option("--meshes", type=path_type, multiple=True, help="A .obj, .ply or .glb file. May be repeated.")
@click.option("--2d", "by_slice", is_flag=True, help="Measure each slice as an image of its own.")
@click.option(
    "--split/--no-split", default=None, help="Make each connected piece an object.  [default: only in a mask]"
)
@click.option(
    "--class",
    "measured",
    default="",
    help="The class to measure, if there are several.  [default: the first]",
)
@click.option(
    "--contacts-class", "against", default="", help="The class for contacts.  [default: the first other]"
)
@click.option("--array", help="Which array of LABELS to read, if the file holds several.")
@json_option
def command(
    labels: Path,
    voxel_size: tuple[float, float, float] | None,
    out: Path,
    contacts: Path | None,
    image: Path | None,
    profiles: Path | None,
    meshes: tuple[Path, ...],
    by_slice: bool,
    split: bool | None,
    measured: str,
    against: str,
    array: str | None,
    as_json: bool,
) -> None:
    """Measure the size, shape and neighbours of each object in LABELS."""
    outputs = [out, *([profiles] if profiles else []), *meshes]
    _require_free(outputs, [labels, contacts, image])
    volume = open_labels(labels, array=array)
    dimensions = 2 if by_slice or len(volume) == 1 else 3
    size = _voxel_size(volume, voxel_size, dimensions, meshes)
    classes = stored_classes(labels)
    own, other = choose_classes(classes, measured, "" if contacts else against)
    second = None if other is None else class_layer(volume, other, classes)
    if contacts:
        theirs = stored_classes(contacts)
        index = class_index(against, theirs) if against else 0
        second = class_layer(_alike(open_labels(contacts), volume), index, theirs)
    if stored_ids(volume) is not None:
        split = bool(split)
    progress, share = TerminalProgress(), 0.7 if meshes else 1
    with ExitStack() as stack:
        drafts = {path: stack.enter_context(staged(path)) for path in outputs}

        def finish(table: Measurements, objects: Objects, _: Objects | None) -> None:
            _restore_ids(table, volume, split)
            if paths := [drafts[path] for path in meshes]:
                write_meshes(table, objects, None, paths=paths, progress=portion(progress, share, 1))

        table = measure(
            class_layer(volume, own, classes),
            size,
            contacts=second,
            image=_alike(open_volume(image), volume) if image else None,
            images=[(str(z), *volume.shape[1:]) for z in range(len(volume))] if by_slice else None,
            split=split,
            scratch=drafts[out].parent,
            then=finish,
            progress=portion(progress, 0, share),
        )
        if dimensions == 2:
            _restore_ids(table, volume, split)
        write_objects(drafts[out], table)
        if profiles:
            write_profiles(drafts[profiles], table)
    summary = table.summary()
    if len(classes) > 1:
        summary["classes"] = class_fractions(volume, classes, volume.size)
    for spread in summary["measures"].values():
        del spread["percentiles"], spread["histogram"]
    print_result({"out": out, **summary, "rows": table.rows}, _as_text(summary, out), as_json=as_json)


def _require_free(outputs: list[Path], inputs: list[Path | None]) -> None:
    taken = [path.resolve() for path in inputs if path]
    for path in outputs:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give the name of a file to write.")
        if path.resolve() in taken:
            raise InputError(f"{path} is given twice, so it would be overwritten. Choose another name.")
        taken.append(path.resolve())


def _voxel_size(
    volume: Volume, given: tuple[float, ...] | None, dimensions: int, meshes: tuple[Path, ...]
) -> tuple[float, ...] | None:
    size = usable_size(given or volume.voxel_size_nm, dimensions)
    for path in meshes:
        require_mesh_format(path)
    if meshes and dimensions == 2:
        raise InputError(f"Meshes need a volume, but {volume.name} is measured in 2D.")
    unknown = f"{volume.name} does not state its voxel size. Give --voxel-size Z Y X in nm"
    if meshes and not size:
        raise InputError(f"{unknown} to make meshes.")
    if not size:
        print_note(f"{unknown}; without it, lengths, areas and volumes are left empty.")
    return size


def _alike(other: Volume, labels: Volume) -> Volume:
    if other.shape != labels.shape:
        raise InputError(
            f"{other.name} is {describe_shape(other.shape)}, but {labels.name} is "
            f"{describe_shape(labels.shape)} (z × y × x). They must have the same shape."
        )
    return other


def _restore_ids(table: Measurements, volume: Volume, split: bool | None) -> None:
    """Ids beyond 32 bits are renumbered on reading. The table names objects as the file does."""
    ids = stored_ids(volume)
    if ids is None or split:
        return
    for row in table.rows:
        for key in ("label", "nearest_neighbour_label"):
            row[key] = row[key] and int(ids[row[key]])


def _as_text(summary: dict[str, Any], out: Path) -> str:
    count, whole = summary["objects"], "volume" if summary["dimensions"] == 3 else "area"
    fraction, cut = summary["volume_fraction"], summary["touching_border"]
    lines = [f"Wrote {count:,} object{'s' * (count != 1)} to {out}."]
    lines.append(f"They fill {fraction:.2%} of the {whole}, and {cut:,} reach its border.")
    for column in columns_for(summary["dimensions"]):
        if spread := summary["measures"].get(column.name):
            lines.append(f"{column.heading:<26}median {spread['median'] / column.scale:.4g}")
    if shares := summary["contact_shares"]:
        lines.append(
            "Contacts: {touching:.0%} touching, {close:.0%} under 30 nm, {apart:.0%} apart.".format(**shares)
        )
    lines += [f"{one['name']} fills {one['volume_fraction']:.2%}." for one in summary.get("classes", ())]
    return "\n".join(lines)
