"""Running a site on one machine: the web server in this process and one worker beside it."""

import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import django
from django.core.management import call_command
from waitress.server import create_server

from cristae import limits
from cristae.errors import CristaeError


def open_site() -> None:
    """Start Django on the site in CRISTAE_HOME and bring its database up to date."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "cristae.platform.settings"
    django.setup()
    call_command("migrate", interactive=False, verbosity=0)


def serve(*, port: int, on_ready: Callable[[str], None]) -> None:
    """Serve on loopback until interrupted. Port 0 takes a free one; `on_ready` gets the address."""
    from cristae.platform.wsgi import application

    try:
        server = create_server(
            application, host="127.0.0.1", port=port, threads=8, max_request_body_size=limits.MAX_UPLOAD_BYTES
        )
    except OSError as error:
        raise CristaeError(
            f"Cannot listen on port {port}: {error.strerror}. Choose another with --port."
        ) from None
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with _worker():
        on_ready(f"http://127.0.0.1:{server.effective_port}")
        server.run()


@contextmanager
def _worker() -> Iterator[None]:
    # The worker leaves when this pipe closes, so it cannot outlive us even if we are killed.
    command = [sys.executable, "-m", "cristae.platform.worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=sys.stderr, start_new_session=True):
        yield
