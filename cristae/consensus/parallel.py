"""Work on several cores, with results in order and only a little of it in memory."""

import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this, the parts that one core must do set the pace.
_MOST_WORKERS = 3
_WORTH_FORKING = 4


def worker_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_WORKERS)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """Like `map`. Only `work` runs elsewhere, so `items` may come from a database or a file."""
    items = iter(items)
    first = list(islice(items, 2))
    if len(first) < 2 or worker_count() == 1:
        yield from map(work, chain(first, items))
        return
    with ThreadPoolExecutor(worker_count()) as pool:
        yield from _in_order(pool, work, chain(first, items), ahead=worker_count())


def in_processes(work: Callable[[Item], Result], items: Iterable[Item]) -> Generator[Result, None, None]:
    """Like `map`, for work in pure Python. It forks, so it is for commands and not for servers."""
    items = iter(items)
    first = list(islice(items, _WORTH_FORKING))
    # Elsewhere than on Linux a worker has to import everything again, which costs more than it saves.
    if len(first) < _WORTH_FORKING or worker_count() == 1 or sys.platform != "linux":
        yield from map(work, chain(first, items))
        return
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork"), _serve_parent) as pool:
        yield from _in_order(pool, work, chain(first, items), ahead=4)


def _serve_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_order(
    pool: Executor, work: Callable[[Item], Result], items: Iterable[Item], *, ahead: int
) -> Iterator[Result]:
    waiting: deque[Future[Result]] = deque()
    for item in items:
        waiting.append(pool.submit(work, item))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
