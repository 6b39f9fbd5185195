from dataclasses import asdict

import click

from cristae.cli._output import TerminalProgress, json_option, print_result
from cristae.platform.server import start_django


@click.command()
@click.option("--no-backup", is_flag=True, help="Skip the backup, if you have just made one.")
@json_option
def command(no_backup: bool, as_json: bool) -> None:
    """Back up the site, then bring its database up to date. `serve` and `web` do this as they start."""
    start_django()
    from cristae.platform.upkeep.upgrade import site_upgrade

    upgrade = site_upgrade(back_up=not no_backup, progress=TerminalProgress())
    text = f"The database is up to date; migrations applied: {len(upgrade.migrations)}."
    if upgrade.backup:
        text += f"\nThe site as it was is in {upgrade.backup}"
    print_result(asdict(upgrade), text, as_json=as_json)
