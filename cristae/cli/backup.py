from dataclasses import asdict
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_note, print_result
from cristae.platform.server import start_django


@click.command()
@click.argument("out", type=path_type)
@click.option("--database-only", is_flag=True, help="Leave out the stored files.")
@json_option
def command(out: Path, database_only: bool, as_json: bool) -> None:
    """Back up the site's database and files, while it runs.

    OUT is a new folder. If it exists, a dated backup is made inside it.
    """
    start_django()
    from cristae.platform.upkeep.backup import backup_create
    from cristae.platform.upkeep.schema import database_errors

    with database_errors():
        backup = backup_create(out, database_only=database_only, progress=TerminalProgress())
    for problem in backup.problems:
        print_note(f"Warning: {problem}")
    size = f"{backup.size_bytes / 1e6:,.1f} MB"
    text = f"Backed up {backup.rows:,} rows and {backup.files:,} files ({size}) to {backup.path}"
    print_result(asdict(backup), text, as_json=as_json)
