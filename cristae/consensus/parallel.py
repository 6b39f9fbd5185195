"""Work on several cores, with results in order and only a little of it in memory."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Beyond this, the parts that one core must do set the pace.
_MOST_WORKERS = 3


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
        yield from in_order(pool, work, chain(first, items), ahead=worker_count())


def in_order(
    pool: Executor, work: Callable[[Item], Result], items: Iterable[Item], *, ahead: int
) -> Iterator[Result]:
    waiting: deque[Future[Result]] = deque()
    for item in items:
        waiting.append(pool.submit(work, item))
        if len(waiting) > ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()
