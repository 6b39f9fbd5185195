from pathlib import Path

import click

from cristae.cli._output import json_option, path_type, print_note, print_result
from cristae.platform.rembi.fields import missing_fields
from cristae.platform.rembi.sheets.entries import Entry, describe_size
from cristae.platform.rembi.sheets.reading import read_sheet


@click.group()
def command() -> None:
    """Work with REMBI metadata sheets."""


@command.command()
@click.argument("sheet", type=path_type)
@json_option
def check(sheet: Path, as_json: bool) -> None:
    """Show what a CSV or XLSX sheet says of each dataset, and the row and column of each problem."""
    read = read_sheet(sheet)
    for note in read.notes:
        print_note(note)
    document = [
        {
            "name": entry.name,
            "organism": entry.description.get("organism"),
            "imaging_method": entry.description.get("imaging_method"),
            "voxel_size_nm": entry.voxel_size_nm,
            "problems": entry.problems,
        }
        for entry in read.entries
    ]
    total = f"Datasets: {len(document):,}. Problems: {sum(len(entry.problems) for entry in read.entries):,}."
    print_result(document, "\n".join([*map(_describe, read.entries), total]), as_json=as_json)


def _describe(entry: Entry) -> str:
    size = describe_size(entry.voxel_size_nm)
    facts = [
        entry.description.get("organism"),
        entry.description.get("imaging_method"),
        size and f"{size} (z, y, x)",
    ]
    missing = ", ".join(field.label.lower() for field in missing_fields(entry.description))
    lines = [
        ", ".join(filter(None, facts)),
        missing and f"Not given: {missing}",
        *(f"Problem: {problem}" for problem in entry.problems),
    ]
    return "\n  ".join([entry.name or "(no name)", *filter(None, lines)])
