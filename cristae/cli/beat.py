import signal
import sys

import click

from cristae.cli._output import json_option, print_result
from cristae.platform.audit.journal import command_unaudited
from cristae.platform.celery import app
from cristae.platform.logs import log_as_a_server
from cristae.platform.worker import join_site, run_schedule


@click.command()
@json_option
def command(as_json: bool) -> None:
    """Queue the site's regular work, such as checking Zooniverse and restarting interrupted jobs."""
    log_as_a_server()
    command_unaudited()
    join_site()
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    seconds = {name: entry["schedule"] for name, entry in app.conf.beat_schedule.items()}
    print_result({"seconds": seconds}, "The schedule is running (Ctrl+C stops it).", as_json=as_json)
    run_schedule()
