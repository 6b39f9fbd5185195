import time
from functools import lru_cache
from typing import Any

from celery.signals import task_postrun

from cristae.platform.jobs.registry import every
from cristae.platform.storage import uses_bucket
from cristae.platform.upkeep import sweep

_SWEEP_SECONDS = 3600


@every(seconds=_SWEEP_SECONDS)
def sweep_files() -> None:
    sweep.files_sweep()


@task_postrun.connect
def sweep_own_copies(**signal: Any) -> None:
    """The schedule reaches one machine, but with a bucket each has copies of its own."""
    if uses_bucket():
        _sweep_once_in(int(time.time() / _SWEEP_SECONDS))


@lru_cache(maxsize=1)
def _sweep_once_in(_period: int) -> None:
    sweep.files_sweep()
