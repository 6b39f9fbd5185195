"""Running a whole site on one machine: the web server in this process and the workers beside it."""

import os
from collections.abc import Callable

import django
from django.core.management import call_command

from cristae.errors import CristaeError
from cristae.platform.processes import keep_running
from cristae.platform.web import LOOPBACK, THREADS, listen, run_web

USUAL_PORT = 8000


def open_site() -> None:
    """Start Django on the site in CRISTAE_HOME and bring its database up to date."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "cristae.platform.settings"
    django.setup()
    call_command("migrate", interactive=False, verbosity=0)


def require_free_port(port: int) -> None:
    listen(LOOPBACK, port).close()


def serve(
    *,
    port: int | None,
    on_ready: Callable[[str], None],
    host: str = LOOPBACK,
    processes: int = 1,
    threads: int = THREADS,
) -> None:
    """Serve until interrupted, and give `on_ready` the address.

    Port 0 takes a free one. None takes the usual port if that is free.
    """
    try:
        listener = listen(host, USUAL_PORT if port is None else port)
    except CristaeError:
        if port is not None:
            raise
        listener = listen(host, 0)
    from cristae.platform.jobs.health import expect_workers

    keep_running("worker", "cristae.platform.worker")
    expect_workers()
    run_web(listener, processes=processes, threads=threads, on_ready=on_ready)
