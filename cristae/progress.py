"""How long work reports on itself, to a terminal or to a job's page."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Takes the share done (0 to 1) and what is happening. It may raise to cancel the work."""


def silent(fraction: float, message: str) -> None:
    """Report nothing."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Map one step's 0 to 1 onto `start` to `end` of the whole."""
    return lambda fraction, message: progress(start + (end - start) * fraction, message)
