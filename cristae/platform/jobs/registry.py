"""The kinds of background work. Each app declares its own in `tasks.py`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

from django.conf import settings

from cristae.platform.celery import app

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class JobKind:
    function: Callable[..., dict[str, Any] | None]
    queue: str


QUEUES = ("light", "heavy")
KINDS: dict[str, JobKind] = {}


def broker_queue(queue: str) -> str:
    """The broker's name for one of `QUEUES`."""
    return settings.QUEUE_PREFIX + queue


def queue_of(kind: str) -> str:
    """A kind that this version lacks is light, so that its job soon fails and says why."""
    return KINDS[kind].queue if kind in KINDS else "light"


def job_kind(name: str, *, queue: Literal["light", "heavy"]) -> Callable[[Function], Function]:
    """Declare `function(run, **arguments)`, which must be safe to run twice and may return a JSON result.

    Rows store `name` and the arguments, so neither may change.
    """

    def register(function: Function) -> Function:
        KINDS[name] = JobKind(function, queue)
        return function

    return register


def every(*, seconds: float) -> Callable[[Function], Function]:
    """Call a quick function on a schedule. It should queue a job for anything long."""

    def register(function: Function) -> Function:
        name = f"{function.__module__}.{function.__name__}"
        app.task(name=name)(function)
        app.conf.beat_schedule[name] = {"task": name, "schedule": seconds, "options": {"expires": seconds}}
        return function

    return register
