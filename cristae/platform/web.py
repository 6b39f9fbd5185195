"""The web server: Waitress, in one process or in several that share a port."""

import gc
import os
import signal
import socket
import sys
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.urls import reverse
from waitress.channel import HTTPChannel
from waitress.server import create_server

from cristae import limits
from cristae.errors import CristaeError
from cristae.platform.processes import keep_running, leave_with_parent

LOOPBACK = "127.0.0.1"
THREADS = 8
# Each browser keeps several connections open, and Waitress stops accepting at 100 unless told.
_CONNECTIONS = 900


class _Channel(HTTPChannel):
    def _flush_some_if_lockable(self, do_close: bool = True) -> None:
        # Waitress would spin until the sending thread is run again, which on a busy machine can take long.
        with self.outbuf_lock:
            super()._flush_some_if_lockable(do_close)


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such address"
        if host == LOOPBACK:
            raise CristaeError(
                f"Cannot listen on port {port}: {cause}. Choose another with --port."
            ) from None
        raise CristaeError(
            f"Cannot listen on {host}, port {port}: {cause}. Check --host and --port."
        ) from None


def run_web(
    listener: socket.socket,
    *,
    processes: int = 1,
    threads: int = THREADS,
    on_ready: Callable[[str], None] | None = None,
) -> None:
    """Answer requests until interrupted, in this process and `processes - 1` others."""
    if processes > 1 and sys.platform == "win32":
        raise CristaeError("Windows cannot share a port among processes. Use --processes 1.")
    from cristae.platform.wsgi import application

    _load_everything()
    listener, *others = _one_for_each(listener, processes)
    server = create_server(
        application,
        sockets=[listener],
        threads=threads,
        connection_limit=_CONNECTIONS,
        asyncore_use_poll=True,
        max_request_body_size=limits.MAX_FORM_UPLOAD_BYTES,
        **_proxy_options(),
    )
    server.channel_class = _Channel
    for other in others:
        keep_running("web process", __name__, str(other.fileno()), str(threads), pass_fds=[other.fileno()])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    if on_ready:
        on_ready(settings.SITE_URL or _address(listener))
    server.run()


def _one_for_each(listener: socket.socket, processes: int) -> list[socket.socket]:
    """From one shared socket the busiest process takes most connections. Linux deals evenly among several."""
    if processes == 1 or sys.platform != "linux":
        return [listener] * processes
    address, family = listener.getsockname(), listener.family
    listener.close()
    return [socket.create_server(address, family=family, reuse_port=True) for _ in range(processes)]


def _load_everything() -> None:
    """Spare the first visitor the imports, and every later one the garbage collector's walks over them."""
    for name in ("core:home", "api:schema"):
        reverse(name)
    gc.freeze()


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = LOOPBACK if host in ("0.0.0.0", "::") else host
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _proxy_options() -> dict[str, Any]:
    """Believe the proxy about the visitor's address and scheme. Waitress drops such headers from others."""
    if not settings.TRUSTED_PROXY:
        return {}
    return {
        "trusted_proxy": settings.TRUSTED_PROXY,
        "trusted_proxy_headers": {"x-forwarded-for", "x-forwarded-proto"},
    }


if __name__ == "__main__":
    leave_with_parent(lambda: os.kill(os.getpid(), signal.SIGTERM))
    run_web(socket.socket(fileno=int(sys.argv[1])), threads=int(sys.argv[2]))
