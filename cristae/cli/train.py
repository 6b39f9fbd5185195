"""`cristae train`"""

from pathlib import Path
from typing import Any

import click

from cristae import training
from cristae.cli._models import device_option, float32_option, print_card, scale_option, training_options
from cristae.cli._output import TerminalProgress, json_option, path_type


@click.command("train")
@click.argument("data", type=path_type)
@click.option("--out", required=True, type=path_type, metavar="MODEL", help="The model folder to write.")
@training_options
@click.option("--validation", type=path_type, help="A second CEM-MitoLab folder to score the model on.")
@click.option("--pixel-size", "pixel_size_nm", type=float, metavar="NM", help="The pixel size of the images.")
@click.option(
    "--teacher", type=path_type, metavar="MODEL", help="A model that labels the --unlabelled images."
)
@click.option("--unlabelled", type=path_type, help="A folder of 2D images to learn from as well.")
@click.option(
    "--helper-classes",
    nargs=3,
    metavar="CLASS LOOKALIKE ENCLOSED",
    help="For resnet-unet.  [default: ER, nuclear membrane and nucleus, if DATA has them]",
)
@click.option(
    "--generalise",
    is_flag=True,
    help="Do better on other microscopes' images, but worse on these. Best with --size medium.",
)
@scale_option
@device_option
@float32_option
@json_option
def command(
    data: Path,
    out: Path,
    start_from: Path | None,
    validation: Path | None,
    pixel_size_nm: float | None,
    teacher: Path | None,
    unlabelled: Path | None,
    as_json: bool,
    **choices: Any,
) -> None:
    """Train a model on DATA, a CEM-MitoLab folder: <source>/images/ and <source>/masks/.

    The 3D presets need stacks there. A classes.json names classes other than mitochondria.
    If a run is stopped, the same command continues it.
    """
    settings = training.TrainingSettings(**choices)
    card = training.train(
        data,
        out,
        settings,
        validation=validation,
        start_from=start_from,
        teacher=teacher,
        unlabelled=unlabelled,
        pixel_size_nm=pixel_size_nm,
        provenance={"data": data.resolve().name},
        progress=TerminalProgress(),
    )
    print_card(out, card, as_json=as_json)
