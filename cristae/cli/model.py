"""`cristae model`"""

import csv
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from cristae import training
from cristae.cli._models import (
    describe_scores,
    device_option,
    float32_option,
    print_card,
    scale_option,
    training_options,
)
from cristae.cli._output import TerminalProgress, json_option, path_type, print_result
from cristae.errors import InputError
from cristae.files import staged
from cristae.training.recipes import LABEL_SHARES

_out_option = click.option(
    "--out", required=True, type=path_type, metavar="MODEL", help="The model folder to write."
)


@click.group("model")
def command() -> None:
    """Import, pretrain, combine, score and describe models."""


@command.command("import")
@click.argument("path", type=path_type)
@_out_option
@click.option(
    "--pixel-size", type=float, metavar="NM", help="Rescale images to this pixel size for the model."
)
@json_option
def import_(path: Path, out: Path, pixel_size: float | None, as_json: bool) -> None:
    """Import the MitoNet TorchScript file PATH. Such a file can run code: use only one that you trust."""
    from cristae.training.importing import import_mitonet

    print_card(out, import_mitonet(path, out, pixel_size_nm=pixel_size), as_json=as_json)


@command.command()
@click.argument("images", type=path_type)
@_out_option
@training_options
@device_option
@float32_option
@json_option
def pretrain(images: Path, out: Path, start_from: Path | None, as_json: bool, **choices: Any) -> None:
    """Pretrain an encoder with SwAV on IMAGES, a folder of unlabelled patches, for `cristae train --from`."""
    settings = training.TrainingSettings(**choices)
    card = training.pretrain(images, out, settings, start_from=start_from, progress=TerminalProgress())
    print_card(out, card, as_json=as_json)


@command.command()
@click.argument("models", nargs=-1, required=True, type=path_type)
@_out_option
@click.option("--top", type=int, metavar="K", help="Keep only the K best.  [default: all]")
@click.option(
    "--validation", type=path_type, help="A CEM-MitoLab folder to rank them on.  [default: their scores]"
)
@click.option("--pixel-size", "pixel_size_nm", type=float, metavar="NM", help="Of the validation images.")
@device_option
@json_option
def ensemble(models: tuple[Path, ...], out: Path, as_json: bool, **choices: Any) -> None:
    """Join MODELS, which share a preset and classes, into one that averages their answers."""
    print_card(
        out, training.make_ensemble(models, out, progress=TerminalProgress(), **choices), as_json=as_json
    )


@command.command("label-study")
@click.argument("data", type=path_type)
@click.option(
    "--validation", required=True, type=path_type, help="A CEM-MitoLab folder to score each run on."
)
@click.option("--out", required=True, type=path_type, metavar="CSV", help="The table to write.")
@click.option(
    "--share",
    "percents",
    multiple=True,
    type=float,
    metavar="PERCENT",
    help="A share of the labels; repeat it for more.  [default: 10, 25, 50, 75 and 100]",
)
@training_options
@click.option("--pixel-size", type=float, metavar="NM", help="The pixel size of the images.")
@scale_option
@device_option
@float32_option
@json_option
def label_study(
    data: Path,
    validation: Path,
    out: Path,
    percents: tuple[float, ...],
    start_from: Path | None,
    pixel_size: float | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Report accuracy against the share of DATA's labels used, with and without transfer --from a model.

    Each share takes two runs of --minutes each. The preset is resunet3d unless you name another.
    If the study is stopped, the same command continues it.
    """
    from cristae.training.destinations import require_writable
    from cristae.training.fitting.starting import work_folder

    if start_from is None:
        raise InputError("Name the model to transfer from, with --from.")
    if out.suffix.lower() != ".csv" or out.is_dir():
        raise InputError(f"{out}: the table is saved as a .csv file.")
    require_writable(out)
    with work_folder(out) as work:
        scores = training.study_label_shares(
            data,
            validation,
            start_from,
            work,
            training.TrainingSettings(**choices),
            shares=[percent / 100 for percent in percents] or LABEL_SHARES,
            pixel_size_nm=pixel_size,
            progress=TerminalProgress(),
        )
        rows = list(map(asdict, scores))
        with staged(out) as draft, draft.open("w", newline="") as file:
            table = csv.DictWriter(file, list(rows[0]))
            table.writeheader()
            table.writerows(rows)
    lines = [
        f"{one.share:.0%} of the labels ({one.slices} slices): "
        f"mean IoU {one.without_transfer:.3f} without transfer, {one.with_transfer:.3f} with"
        for one in scores
    ]
    print_result({"table": out, "rows": rows}, "\n".join(lines), as_json=as_json)


@command.command()
@click.argument("model", type=path_type)
@click.argument("data", type=path_type)
@click.option("--pixel-size", type=float, metavar="NM", help="The pixel size of the images.")
@device_option
@json_option
def score(model: Path, data: Path, pixel_size: float | None, device: str, as_json: bool) -> None:
    """Score MODEL on each source of DATA, a CEM-MitoLab folder."""
    loaded = training.load_model(model, device=device)
    scores = asdict(training.score_model(loaded, data, pixel_size_nm=pixel_size, progress=TerminalProgress()))
    print_result(scores, "\n".join(describe_scores(scores)), as_json=as_json)


@command.command()
@click.argument("model", type=path_type)
@json_option
def show(model: Path, as_json: bool) -> None:
    """Print the card of MODEL."""
    print_card(model, training.read_card(model), as_json=as_json)
