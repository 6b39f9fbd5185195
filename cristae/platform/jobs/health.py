"""Whether the database, the broker, the workers and the schedule are at work."""

import tempfile
import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.db import Error

from cristae.platform.celery import app
from cristae.platform.jobs.models import Presence
from cristae.platform.jobs.presence import present_by_queue
from cristae.platform.jobs.registry import QUEUES

_SECONDS_TO_START = 60
_starting_until = 0.0


def expect_workers() -> None:
    """Count absent workers as starting for a minute, since this process has just launched them."""
    global _starting_until
    _starting_until = time.monotonic() + _SECONDS_TO_START


def site_health() -> dict[str, Any]:
    """`status` is `failing` if pages cannot be served, and `degraded` if jobs would only wait."""
    broker = (
        "ok" if _broker_answers(time.monotonic() // min(settings.HEARTBEAT_SECONDS, 1)) else "unreachable"
    )
    try:
        present = present_by_queue()
    except Error:
        unknown = {"workers": "unknown", "schedule": "unknown", "queues": {}}
        return {"status": "failing", "database": "unreachable", "broker": broker, **unknown}
    absent = "starting" if time.monotonic() < _starting_until else "missing"
    parts = {
        "database": "ok",
        "broker": broker,
        "workers": "ok" if all(present[queue] for queue in QUEUES) else absent,
        "schedule": "ok" if present[Presence.SCHEDULE] else absent,
    }
    status = "ok" if set(parts.values()) <= {"ok", "starting"} else "degraded"
    return {"status": status, **parts, "queues": {queue: present[queue] for queue in QUEUES}}


def trouble_in_words() -> str:
    """Why jobs are not getting done, for someone who is waiting for one."""
    health = site_health()
    if health["broker"] != "ok":
        return "The job queue cannot be reached, so jobs wait. They start by themselves once it is back."
    if health["workers"] == "missing":
        absent = [queue for queue, count in health["queues"].items() if not count]
        if absent == list(QUEUES):
            return "No worker is running, so jobs wait. They start by themselves once there is one."
        work = "imports and training" if absent == ["heavy"] else "consensus and releases"
        return f"No worker is running for the {absent[0]} queue, so jobs such as {work} wait."
    if health["schedule"] == "missing":
        return (
            "The schedule is not running, so Zooniverse is not checked and interrupted jobs do not restart."
        )
    return ""


@lru_cache(maxsize=1)
def _broker_answers(moment: float) -> bool:
    """Cached by `moment`, so that a flood of health checks is not a flood of connections."""
    # Each transport has exceptions of its own.
    with suppress(Exception):
        if folder := app.conf.broker_transport_options.get("folder"):
            Path(folder).mkdir(exist_ok=True)
            with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
                probe.write(b"room for a message")
        else:
            with app.connection_for_write() as broker:
                broker.ensure_connection(max_retries=0)
        return True
    return False
