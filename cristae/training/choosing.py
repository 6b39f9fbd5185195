"""Choosing which patches to label next. Needs no torch."""

from collections.abc import Hashable, Sequence

from cristae.errors import InputError


def least_sure(uncertainties: Sequence[float], sources: Sequence[Hashable], count: int) -> list[int]:
    """Indices of `count` patches: the most uncertain of each source, which keeps its share of the pool.

    Taking the most uncertain overall would spend a whole batch on the one strangest dataset. Any first part
    of the result is balanced too. A pool of fewer than `count` patches is returned whole.

    >>> least_sure([0.9, 0.8, 0.7, 0.6, 0.1, 0.2], "aaaabb", 3)
    [0, 5, 1]
    """
    if len(uncertainties) != len(sources):
        raise InputError(f"There are {len(uncertainties)} uncertainties for {len(sources)} patches.")
    queues: dict[Hashable, list[int]] = {}
    for index in sorted(range(len(sources)), key=lambda index: -uncertainties[index]):
        queues.setdefault(sources[index], []).append(index)
    # Sainte-Laguë's rule for sharing out seats: a patch's turn is how far down its own queue it stands.
    turns = {
        index: (rank + 0.5) / len(queue) for queue in queues.values() for rank, index in enumerate(queue)
    }
    return sorted(turns, key=lambda index: (turns[index], -uncertainties[index]))[: max(0, count)]
