import atexit
import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import partial
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.consensus import METHODS
from cristae.consensus.exports import ExportReport
from cristae.consensus.folder import Summary, merge_export
from cristae.instances.classes import classes_from_json


@click.command()
@click.argument("export", type=path_type)
@click.option("--out", type=path_type, required=True, help="Folder for the masks and tables.")
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default="weighted",
    show_default=True,
    help="Weigh each person by their skill, or take the published majority vote.",
)
@click.option("--workflow", metavar="ID", help="Use only this workflow's classifications.")
@click.option(
    "--class",
    "class_names",
    metavar="NAME[:area]",
    multiple=True,
    help="A class, drawn with the tool of that name. Repeat it for each. Without it, all tools draw one.",
)
@json_option
def command(
    export: Path, out: Path, method: str, workflow: str | None, class_names: tuple[str, ...], as_json: bool
) -> None:
    """Merge the outlines in a Zooniverse classification EXPORT into one mask for each subject."""
    report = ExportReport()
    merge: Callable[..., Summary] = merge_export
    if class_names:
        from cristae.consensus.class_folder import merge_export_by_class

        merge = partial(merge_export_by_class, classes=classes_from_json(list(map(_entry, class_names))))
    with _tuned_interpreter():
        summary = merge(export, out, report, method=method, workflow=workflow, progress=TerminalProgress())
    for line in report.lines():
        print_note(line)
    if guessed := summary.guessed_sizes:
        print_note(
            f"The export gives no image size for {len(guessed):,} subject(s) ({', '.join(guessed[:5])}), "
            "so their size is a guess. Measured from the top left corner, outlines are where drawn."
        )
    print_result(
        {"out": out, "method": method, **asdict(summary), **report.as_dict()},
        f"Subjects {summary.subjects:,}, annotators {summary.annotators:,}, "
        f"classifications {summary.classifications:,}, objects {summary.objects:,}. Written to {out}.",
        as_json=as_json,
    )


def _entry(text: str) -> dict[str, str]:
    name, colon, kind = text.rpartition(":")
    return {"name": name, "kind": kind.strip().lower()} if colon else {"name": text}


@contextmanager
def _tuned_interpreter() -> Iterator[None]:
    """Let the threads that feed the workers in promptly, and collect less often among millions of objects."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(0.0005)
    gc.set_threshold(500_000, 20, 100)
    try:
        yield
    finally:
        sys.setswitchinterval(interval)
        gc.set_threshold(*thresholds)
        # Searching numba's and scipy's objects for cycles on the way out would only delay the exit.
        atexit.register(gc.freeze)
