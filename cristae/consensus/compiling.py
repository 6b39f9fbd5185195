"""Loops compiled by numba, kept on disk, and quick to load again."""

from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Loop], Loop]:
    """`njit` for a loop over arrays that the caller has allocated."""

    def decorate(function: Loop) -> Loop:
        loop: Any = njit(cache=True, nogil=True, **options)(function)
        _load_without_compiler(loop)
        return loop

    return decorate


def _load_without_compiler(loop: Any) -> None:
    """Before it reads its cache numba sets up its whole compiler, of which these loops need only the runtime.

    There is no public way to say so. If numba's insides change, loading goes its usual, slower way.
    """

    def load(signature: Any, context: Any) -> Any:
        try:
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return cache._load_overload(signature, context) or usual(signature, context)
        except Exception:
            return usual(signature, context)

    cache: Any = getattr(loop, "_cache", None)
    usual: Any = getattr(cache, "load_overload", None)
    if usual:
        cache.load_overload = load
