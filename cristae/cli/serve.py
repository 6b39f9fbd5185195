from functools import partial

import click

from cristae.cli._output import json_option
from cristae.cli._serving import announce, web_options
from cristae.platform.server import open_site, serve


@click.command()
@web_options
@json_option
def command(host: str, port: int, processes: int, threads: int, as_json: bool) -> None:
    """Run the site in CRISTAE_HOME (default ~/.cristae), with its workers, on 127.0.0.1."""
    open_site()
    on_ready = partial(announce, as_json=as_json)
    serve(host=host, port=port, processes=processes, threads=threads, on_ready=on_ready)
