import click

from cristae.cli._output import json_option, print_result
from cristae.platform.audit.journal import command_unaudited
from cristae.platform.logs import log_as_a_server
from cristae.platform.worker import CONCURRENCY, join_site, run_worker, run_workers


@click.command()
@click.option("--queue", type=click.Choice(list(CONCURRENCY)), help="[default: both, in a process each]")
@click.option(
    "--concurrency",
    type=click.IntRange(1),
    help=f"Jobs at once; without --queue, heavy ones.  [default: {CONCURRENCY['light']} light, "
    f"{CONCURRENCY['heavy']} heavy]",
)
@json_option
def command(queue: str | None, concurrency: int | None, as_json: bool) -> None:
    """Run the site's jobs. Heavy ones are imports, training and segmentation; light ones are the rest."""
    log_as_a_server()
    command_unaudited()
    join_site()
    queues = [queue] if queue else list(CONCURRENCY)

    def announce() -> None:
        text = f"Running {' and '.join(queues)} jobs (Ctrl+C stops it)."
        print_result({"queues": queues}, text, as_json=as_json)

    if queue:
        run_worker(queue, concurrency or CONCURRENCY[queue], announce)
    else:
        run_workers(concurrency, announce)
