from dataclasses import asdict
from pathlib import Path

import click

from cristae.cli._output import TerminalProgress, json_option, path_type, print_result
from cristae.platform.server import start_django


@click.command()
@click.argument("backup", type=path_type)
@click.option("--database-only", is_flag=True, help="Leave the site's stored files as they are.")
@click.option("--no-upgrade", is_flag=True, help="Keep the backup's version, to go back to an older Cristae.")
@json_option
def command(backup: Path, database_only: bool, no_upgrade: bool, as_json: bool) -> None:
    """Restore a backup into an empty site, which may use another database or storage."""
    start_django()
    from cristae.platform.upkeep.restore import backup_restore, restore_log
    from cristae.platform.upkeep.schema import database_errors
    from cristae.platform.upkeep.upgrade import site_upgrade

    with database_errors():
        restored = backup_restore(backup, database_only=database_only, progress=TerminalProgress())
    if not no_upgrade:
        site_upgrade(back_up=False)
        restore_log(restored)
    text = f"Restored {restored.rows:,} rows and {restored.files:,} files from {restored.path}"
    print_result(asdict(restored), "\n".join([text, *restored.notes]), as_json=as_json)
