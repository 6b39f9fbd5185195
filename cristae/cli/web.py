from functools import partial

import click

from cristae.cli._output import json_option
from cristae.cli._serving import announce, web_options
from cristae.platform.logs import log_as_a_server
from cristae.platform.server import open_site
from cristae.platform.web import listen, run_web


@click.command()
@web_options
@json_option
def command(host: str, port: int, processes: int, threads: int, as_json: bool) -> None:
    """Bring the database up to date, then serve pages and the API. Jobs need `worker` and `beat` too."""
    log_as_a_server()
    open_site()
    on_ready = partial(announce, as_json=as_json)
    run_web(listen(host, port), processes=processes, threads=threads, on_ready=on_ready)
