"""The HTTP side of the stand-in."""

import json
import sys
import threading
from collections import Counter, defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from cristae.annotation.zooniverse.standin import accounts, subjects, workflows  # noqa: F401 (routes)
from cristae.annotation.zooniverse.standin.faults import Fault, Switch, serve_with
from cristae.annotation.zooniverse.standin.records import Store
from cristae.annotation.zooniverse.standin.wire import ROUTES, Handler, RefusalError, Reply, Request


class Server(ThreadingHTTPServer):
    request_queue_size = 64

    def __init__(self, port: int) -> None:
        super().__init__(("127.0.0.1", port), _Connection)
        self.store = Store(url=f"http://127.0.0.1:{self.server_port}")
        self.lock = threading.RLock()
        self.stopping = threading.Event()
        self.switches: defaultdict[str, list[Switch]] = defaultdict(list)
        self.calls: Counter[str] = Counter()

    def answer(self, request: Request) -> Reply | None:
        for method, pattern, handler in ROUTES:
            if method == request.method and (match := pattern.fullmatch(request.path)):
                return self._answer_with(handler, request, match.groups())
        return RefusalError(404, "Not Found").reply

    def _answer_with(self, handler: Handler, request: Request, arguments: tuple[str, ...]) -> Reply | None:
        def serve() -> Reply:
            try:
                if request.path.startswith("/api/"):
                    accounts.authenticate(request)
                return handler(request, *arguments)
            except RefusalError as refusal:
                return refusal.reply

        with self.lock:
            self.calls[handler.__name__] += 1
            fired = [switch.fault for switch in self.switches[handler.__name__] if switch.fires()]
        fault = fired[0] if fired else None
        if fault is Fault.HANG:
            self.stopping.wait()
            return None
        if callable(fault):
            fault()
        with self.lock:
            return serve_with(fault, request, serve)

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)


class _Connection(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def _handle(self) -> None:
        url, length = urlsplit(self.path), int(self.headers.get("Content-Length", 0))
        body, query = self.rfile.read(length), dict(parse_qsl(url.query))
        request = Request(self.server.store, self.command, url.path, query, self.headers, body)
        if len(body) < length or self.server.stopping.is_set() or not (reply := self.server.answer(request)):
            self.close_connection = True
            return
        content = reply.body if isinstance(reply.body, bytes) else json.dumps(reply.body).encode()
        self.send_response(reply.status)
        usual = {"Content-Type": "application/vnd.api+json; charset=utf-8", "Content-Length": len(content)}
        for name, value in (usual | reply.headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    do_GET = do_POST = do_PUT = do_DELETE = _handle  # noqa: N815 (named by http.server)

    def log_message(self, *arguments: Any) -> None:
        """Stay quiet."""
