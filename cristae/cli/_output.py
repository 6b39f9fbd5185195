"""What every subcommand prints: the result on stdout, everything else on stderr."""

import json
import time
from pathlib import Path

import click

json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON document on stdout.")
path_type = click.Path(path_type=Path)


def print_result(document: object, text: str, *, as_json: bool) -> None:
    click.echo(json.dumps(document, indent=2, default=str, allow_nan=False) if as_json else text)


def print_note(text: str) -> None:
    click.echo(text, err=True)


class TerminalProgress:
    """A `Progress` that prints a line every few seconds, so that quick work stays quiet."""

    def __init__(self, interval_seconds: float = 5.0) -> None:
        self._interval_seconds = interval_seconds
        self._printed_at = time.monotonic()

    def __call__(self, fraction: float, message: str) -> None:
        if time.monotonic() - self._printed_at >= self._interval_seconds:
            self._printed_at = time.monotonic()
            print_note(f"{fraction:7.0%}  {message}")
