"""What the commands that make and use models share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cristae.cli._output import path_type, print_result
from cristae.instances.classes import DEFAULT_CLASSES
from cristae.training import PRESETS, ModelCard
from cristae.training.presets import SIZES

device_option = click.option(
    "--device", default="auto", show_default=True, help="auto, cpu, mps, cuda or cuda:N."
)
float32_option = click.option(
    "--mixed-precision/--float32",
    default=True,
    help="Compute in 16 bits where that is faster (the default), or never.",
)
scale_option = click.option(
    "--scale", type=float, help="Shrink the images by this factor for the network.  [default: automatic]"
)

_TRAINING_OPTIONS = (
    click.option(
        "--preset", type=click.Choice(list(PRESETS)), help="[default: compact; mitonet on a CUDA GPU]"
    ),
    click.option("--size", type=click.Choice(SIZES), help="[default: small; paper on a CUDA GPU]"),
    click.option("--minutes", type=float, help="Train for this long.  [default: 10]"),
    click.option(
        "--iterations", type=int, help="Train for this many steps; with --minutes, for at most this many."
    ),
    click.option("--from", "start_from", type=path_type, metavar="MODEL", help="A model to continue from."),
    click.option("--seed", default=0, show_default=True),
    click.option("--gamma", type=float, help="0 draws all images equally often, and 1 all sources."),
    click.option(
        "--pretrained/--no-pretrained", default=True, help="Start from an ImageNet encoder (the default)."
    ),
    click.option("--batch-size", type=int, help="Crops in each step of each process."),
    click.option("--learning-rate", type=float, help="The peak of the one-cycle schedule."),
    click.option(
        "--processes", default=1, show_default=True, help="Train on this many GPUs, or CPU processes."
    ),
)


def training_options(command: Callable) -> Callable:
    for option in reversed(_TRAINING_OPTIONS):
        command = option(command)
    return command


def print_card(model: Path, card: ModelCard, *, as_json: bool) -> None:
    size = f"{card.pixel_size_nm:g} nm" if card.pixel_size_nm else "unknown"
    name = f"{card.preset}, {card.size} size" if card.size else card.preset
    lines = [
        f"{model}: {name} ({card.origin})",
        f"Pixel size: {size}; scale: {card.scale:g}",
        f"Encoder: {card.encoder_weights or 'from scratch'}",
    ]
    if card.classes != DEFAULT_CLASSES:
        lines.append("Classes: " + ", ".join(f"{one.name} ({one.kind})" for one in card.classes))
    if card.members:
        lines.append(f"An ensemble of {len(card.members)} models")
    if card.steps:
        images = sum(card.sources.values())
        lines.append(f"{card.steps} steps on {images} images in {card.seconds:.0f} s ({card.device})")
    lines += describe_scores(card.scores) if card.scores else []
    print_result({"model": model, **card.as_json()}, "\n".join(lines + card.notes), as_json=as_json)


def describe_scores(scores: dict[str, Any]) -> list[str]:
    lines = []
    for source, score in scores["sources"].items():
        lines.append(
            f"{source}: IoU {score['iou']:.3f}, F1@50 {score['f1_50']:.3f} on {score['images']} images"
        )
        if len(ious := score.get("class_ious", {})) > 1:
            each = ", ".join(f"{name} {iou:.3f}" for name, iou in ious.items())
            lines.append(f"  mean IoU {score['mean_iou']:.3f}: {each}")
    return lines
