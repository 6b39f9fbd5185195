"""The ways in which Zooniverse fails, to be switched on for one kind of request."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto

from cristae.annotation.zooniverse.standin.wire import RefusalError, Reply, Request


class Fault(Enum):
    SERVER_ERROR = auto()
    """503, with nothing done."""
    ERROR_AFTER_COMMIT = auto()
    """The work is done, then 500."""
    DROP_AFTER_COMMIT = auto()
    """The work is done, then the connection closes without a reply."""
    HANG = auto()
    """No reply until the stand-in stops."""
    EMPTY_4XX = auto()
    """422 with no body, which panoptes-client takes for success."""
    RATE_LIMIT = auto()
    """429 with an HTML page."""
    HTML_PAGE = auto()
    """200 with an HTML page, as from a proxy."""
    CONFLICT = auto()
    """409, as when two writers meet."""
    STALE_ETAG = auto()
    """412, as when someone else has just edited the record."""
    REVOKED_TOKEN = auto()
    """Every token and session ends just before the request."""
    LOST = auto()
    """A reply that looks like success, with nothing done. For uploads and links."""
    TRUNCATED = auto()
    """Only half of the body is stored. For uploads."""
    SHUFFLED_FRAMES = auto()
    """The newest subject's frames end up in reverse order. For creating a subject."""


@dataclass
class Switch:
    fault: Fault | Callable[[], object]
    after: int
    times: int

    def fires(self) -> bool:
        self.after -= 1
        return -self.times <= self.after < 0


_PAGE = b"<html><body>Try again later</body></html>"
_INSTEAD = {
    Fault.SERVER_ERROR: Reply(503, _PAGE, {"Content-Type": "text/html"}),
    Fault.EMPTY_4XX: Reply(422),
    Fault.RATE_LIMIT: Reply(429, _PAGE, {"Content-Type": "text/html"}),
    Fault.HTML_PAGE: Reply(200, _PAGE, {"Content-Type": "text/html"}),
    Fault.CONFLICT: RefusalError(409, "Attempted to update a stale object").reply,
    Fault.STALE_ETAG: RefusalError(412, "The resource has changed since it was requested").reply,
    Fault.LOST: Reply(204),
}


def serve_with(fault: object, request: Request, serve: Callable[[], Reply]) -> Reply | None:
    """The reply under `fault`, or None to close the connection."""
    store = request.store
    if isinstance(fault, Fault) and fault in _INSTEAD:
        return _INSTEAD[fault]
    if fault is Fault.REVOKED_TOKEN:
        for credentials in (store.tokens, store.refresh_tokens, store.cookies):
            credentials.clear()
    if fault is Fault.TRUNCATED:
        request.body = request.body[: len(request.body) // 2]
    reply = serve()
    if fault is Fault.SHUFFLED_FRAMES:
        next(reversed(store.subjects.values())).media.reverse()
    if fault is Fault.ERROR_AFTER_COMMIT:
        return Reply(500)
    return None if fault is Fault.DROP_AFTER_COMMIT else reply
