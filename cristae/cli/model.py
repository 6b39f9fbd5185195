"""`cristae model`"""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from cristae import training
from cristae.cli._models import describe_scores, device_option, float32_option, print_card, training_options
from cristae.cli._output import TerminalProgress, json_option, path_type, print_result

_out_option = click.option(
    "--out", required=True, type=path_type, metavar="MODEL", help="The model folder to write."
)


@click.group("model")
def command() -> None:
    """Import, pretrain, score and describe models."""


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
