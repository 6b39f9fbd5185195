"""What every benchmark shares: where the data is, its options, and its table."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

DATA = Path(os.environ.get("CRISTAE_DATA") or Path(__file__).parents[2] / "shared" / "data")

Row = tuple[str, str, str, bool | None]
"""Measure, figure, target, and whether it is met. None is for a figure that has no target."""


def parser(description: str | None, rows: Sequence[str]) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawTextHelpFormatter
    )
    arguments.add_argument("--quick", action="store_true", help="a smoke run, whose figures mean nothing")
    arguments.add_argument("--rows", nargs="+", choices=rows, default=rows, help="measure only these")
    return arguments


def print_table(rows: Iterable[Row]) -> None:
    """Rows are printed as they come, since some take minutes."""
    print(f"{'measure':<58}{'figure':<44}{'target':<14}met")
    for measure, figure, target, met in rows:
        print(
            f"{measure:<58}{figure:<44}{target:<14}{'' if met is None else 'yes' if met else 'NO'}",
            flush=True,
        )
