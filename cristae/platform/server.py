"""Running a whole site on one machine: the web server in this process and the workers beside it."""

import logging
import os
import threading
from collections.abc import Callable

import django

from cristae.errors import CristaeError
from cristae.platform.processes import keep_running
from cristae.platform.web import LOOPBACK, THREADS, listen, run_web

USUAL_PORT = 8000

logger = logging.getLogger(__name__)


def start_django() -> None:
    """Start Django on the site in CRISTAE_HOME, and leave its database as it is."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "cristae.platform.settings"
    django.setup()


def open_site() -> None:
    """Start Django on the site in CRISTAE_HOME. An older database is backed up, then brought up to date."""
    start_django()
    from cristae.platform.upkeep.upgrade import site_upgrade

    told = threading.Event()

    def tell(fraction: float, message: str) -> None:
        if not told.is_set():
            told.set()
            logger.warning("Backing the site up before upgrading it. A large one takes some minutes.")

    if backup := site_upgrade(progress=tell).backup:
        logger.warning("The site has been upgraded. Its backup is in %s", backup)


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
