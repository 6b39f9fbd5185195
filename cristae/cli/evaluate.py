"""`cristae evaluate`: the scores of one label volume against another."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_result
from cristae.errors import InputError
from cristae.evaluation import Mistake, Report, compare, report, worst_mistakes
from cristae.evaluation.narrowing import InClasses, shared_classes
from cristae.evaluation.reports import LENGTH_TITLES, MEASURES
from cristae.imaging import open_labels
from cristae.imaging.cem import read_classes_file
from cristae.imaging.class_files import stored_classes
from cristae.imaging.volume import as_voxel_size
from cristae.instances import Evaluation
from cristae.instances.associations import CATEGORIES
from cristae.instances.classes import DEFAULT_CLASSES
from cristae.progress import portion

_length = click.FloatRange(0, 1e9, min_open=True)
_COUNTS = {
    "true_objects": "True objects",
    "predicted_objects": "Predicted objects",
    "missed_objects_50": "Missed at IoU 0.5",
    "false_objects_50": "False at IoU 0.5",
}


@click.command()
@click.argument("truth", type=path_type)
@click.argument("prediction", type=path_type)
@click.option("--mode", type=click.Choice(["3d", "2d"]), default="3d", help="2d scores each slice by itself.")
@click.option("--voxel-size", nargs=3, type=_length, metavar="Z Y X", help="In nm; replaces the files' own.")
@click.option("--lengths/--no-lengths", default=True, help="Score by cable length too, which takes longer.")
@click.option(
    "--classes", "classes_file", type=path_type, help="A classes.json, for labels of several classes."
)
@click.option(
    "--worst", default=0, type=click.IntRange(0, 1000), metavar="N", help="List the N worst errors."
)
@json_option
def command(
    truth: Path,
    prediction: Path,
    mode: str,
    voxel_size: tuple[float, float, float] | None,
    lengths: bool,
    classes_file: Path | None,
    worst: int,
    as_json: bool,
) -> None:
    """Score the labels in PREDICTION against those in TRUTH.

    A binary mask is first split into its connected objects. Volumes are read block by block.
    """
    true_labels = open_labels(truth)
    predicted = open_labels(prediction, like=true_labels)
    own = [
        read_classes_file(classes_file) if classes_file else stored_classes(p) for p in (truth, prediction)
    ]
    if len(own[0]) == len(own[1]) == 1:
        # A plain file does not say what it holds, so it is taken to hold the other's class.
        own = [own[own[0] == DEFAULT_CLASSES]] * 2
    if not (classes := shared_classes(own[0], own[1])):
        raise InputError(f"{truth} and {prediction} have no class in common. Name theirs with --classes.")
    stated = zip(true_labels.voxel_size_nm, predicted.voxel_size_nm, strict=True)
    size = as_voxel_size(voxel_size or [first or second for first, second in stated])
    progress, end = TerminalProgress(), 0.85 if worst else 1
    with compare(
        InClasses(true_labels, own[0], classes),
        InClasses(predicted, own[1], classes),
        classes=classes,
        flat=mode == "2d",
        voxel_size_nm=size if lengths else None,
        progress=portion(progress, 0, end),
    ) as compared:
        scores = report([compared.tally], classes)
        mistakes = worst_mistakes(compared, worst, portion(progress, end, 1)) if worst else []
    lines = [*_table(scores), *_by_class(scores), *_errors(mistakes)]
    if lengths and not scores.by_cable_length:
        lines += ["", "The voxel size is unknown. For scores by cable length, add --voxel-size."]
    extras = {"mode": mode, "voxel_size_nm": size, "worst_errors": [asdict(one) for one in mistakes]}
    print_result(scores.as_json() | extras, "\n".join(lines), as_json=as_json)


def _table(scores: Report) -> Iterator[str]:
    groups = {LENGTH_TITLES[name]: group for name, group in (scores.by_cable_length or {}).items()}
    columns = [["Overall", *_cells(scores.overall, blank=False)]]
    # A group without objects scores 1, which would read as praise.
    columns += [[title, *_cells(group, blank=group.is_empty)] for title, group in groups.items()]
    for title, *cells in zip(["", *MEASURES.values(), *_COUNTS.values(), *CATEGORIES], *columns, strict=True):
        yield f"{title:<20}" + "".join(f"{cell:>13}" for cell in cells)


def _cells(scores: Evaluation, *, blank: bool) -> list[str]:
    counts = [*(getattr(scores, name) for name in _COUNTS), *scores.associations.values()]
    return [*("–" if blank else f"{getattr(scores, name):.3f}" for name in MEASURES), *map(str, counts)]


def _by_class(scores: Report) -> Iterator[str]:
    if len(scores.by_class) > 1:
        yield f"\nMean IoU {scores.mean_iou:.3f}"
        for one in scores.by_class:
            iou = "in neither" if one.iou is None else f"IoU {one.iou:.3f}"
            objects = f", F1@50 {one.objects.f1_50:.3f}" if one.objects and one.iou is not None else ""
            yield f"  {one.name}: {iou}{objects}"


def _errors(mistakes: list[Mistake]) -> Iterator[str]:
    if mistakes:
        yield f"\n{'Worst errors':<20}{'wrong voxels':>12}  place, from 0"
    for one in mistakes:
        place = f"z {one.z}, y {one.y[0]}:{one.y[1]}, x {one.x[0]}:{one.x[1]}"
        labels = f"true {_some(one.truth_ids)}, predicted {_some(one.predicted_ids)}"
        yield f"{one.category:<20}{one.wrong_voxels:>12,}  {place}; {labels}"


def _some(ids: list[int]) -> str:
    return " ".join(map(str, ids[:4])) + " …" * (len(ids) > 4) or "none"
