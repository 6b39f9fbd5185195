"""Running a site on one machine: the web server in this process and one worker beside it."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable

import django
from django.core.management import call_command
from waitress.server import create_server

from cristae import limits
from cristae.errors import CristaeError

USUAL_PORT = 8000
_SECONDS_BEFORE_RESTART = 2

logger = logging.getLogger(__name__)


def open_site() -> None:
    """Start Django on the site in CRISTAE_HOME and bring its database up to date."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "cristae.platform.settings"
    django.setup()
    call_command("migrate", interactive=False, verbosity=0)


def require_free_port(port: int) -> None:
    _listen(port).close()


def serve(*, port: int | None, on_ready: Callable[[str], None]) -> None:
    """Serve on loopback until interrupted, and give `on_ready` the address.

    Port 0 takes a free one. None takes the usual port if that is free.
    """
    from cristae.platform.wsgi import application

    try:
        listener = _listen(USUAL_PORT if port is None else port)
    except CristaeError:
        if port is not None:
            raise
        listener = _listen(0)
    server = create_server(
        application, sockets=[listener], threads=8, max_request_body_size=limits.MAX_UPLOAD_BYTES
    )
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    threading.Thread(target=_keep_worker_running, daemon=True).start()
    on_ready(f"http://127.0.0.1:{listener.getsockname()[1]}")
    server.run()


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise CristaeError(f"Cannot listen on port {port}: {cause}. Choose another with --port.") from None


def _keep_worker_running() -> None:
    # The worker leaves when this pipe closes, so it cannot outlive us even if we are killed.
    command = [sys.executable, "-m", "cristae.platform.worker"]
    while True:
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=sys.stderr, start_new_session=True
        ) as worker:
            logger.warning("The worker stopped with status %s; starting another.", worker.wait())
        time.sleep(_SECONDS_BEFORE_RESTART)
