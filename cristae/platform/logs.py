"""Log lines that name the request or job behind them, and hold no secret."""

import json
import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

_fields: ContextVar[dict[str, Any] | None] = ContextVar("log_fields", default=None)

_SECRETS = [
    (re.compile(r"(://[^/\s:@]*:)[^/\s]+@"), r"\1***@"),
    # The query of a signed address is its key.
    (re.compile(r"(\b(?:https?://|url: /)[^\s?'\"]*\?)[^\s'\"]+"), r"\1***"),
    (
        re.compile(r"(?i)(\bBearer\s+|\b\w*(?:password|secret|token)['\"]?\s*=\s*['\"]?)[^\s&'\",)]{6,}"),
        r"\1***",
    ),
    # Invitations and private links have their key in the path.
    (re.compile(r"/[\w-]{43}(?=/)"), "/***"),
]


def log_as_a_server() -> None:
    """Write JSON lines unless the admin chose otherwise. Call it before Django starts."""
    os.environ["CRISTAE_LOG_FORMAT"] = os.environ.get("CRISTAE_LOG_FORMAT") or "json"
    logging.captureWarnings(True)


@contextmanager
def log_context(**fields: Any) -> Iterator[None]:
    """Add `fields` to every line that this thread logs meanwhile."""
    token = _fields.set((_fields.get() or {}) | fields)
    try:
        yield
    finally:
        _fields.reset(token)


def without_secrets(text: str) -> str:
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text


def _message_of(record: logging.LogRecord) -> str:
    request = getattr(record, "request", None)
    if (match := getattr(request, "resolver_match", None)) and request:
        return record.getMessage().replace(request.path, f"/{match.route}")
    return record.getMessage()


def _fields_of(record: logging.LogRecord) -> dict[str, Any]:
    request_id = getattr(getattr(record, "request", None), "id", None)
    own = {"request_id": request_id} if request_id else {}
    return own | (_fields.get() or {}) | getattr(record, "fields", {})


class JsonFormatter(logging.Formatter):
    """One JSON object a line. A caller adds to it with `extra={"fields": {…}}`."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            "message": without_secrets(_message_of(record)),
            **_fields_of(record),
        }
        if record.exc_info:
            line["traceback"] = without_secrets(self.formatException(record.exc_info))
        return json.dumps(line, default=str)


class PlainFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = "".join(f" {name}={value}" for name, value in _fields_of(record).items())
        line = f"{self.formatTime(record)} {record.levelname} {record.name}: {_message_of(record)}{fields}"
        if record.exc_info:
            line += f"\n{self.formatException(record.exc_info)}"
        return without_secrets(line)
