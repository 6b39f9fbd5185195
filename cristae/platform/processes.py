"""Child processes that are replaced when they die, and that never outlive their parent."""

import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress

_NICEST = 19
_SECONDS_BEFORE_RESTART = 2

logger = logging.getLogger(__name__)


def keep_running(name: str, module: str, *arguments: str, pass_fds: Sequence[int] = ()) -> None:
    """Run `python -m module` in the background from now on. It should call `leave_with_parent`."""
    command = [sys.executable, "-m", module, *arguments]

    def watch() -> None:
        while True:
            # In a group of its own, Ctrl+C reaches only the parent.
            with subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=sys.stderr, process_group=0, pass_fds=pass_fds
            ) as child:
                logger.warning("The %s stopped with status %s; starting another.", name, child.wait())
            time.sleep(_SECONDS_BEFORE_RESTART)

    threading.Thread(target=watch, daemon=True).start()


def give_way(niceness: int) -> None:
    """Lower the priority of this thread, and of the threads and processes that it starts."""
    if hasattr(os, "nice"):
        os.nice(max(niceness - os.nice(0), 0))
    if sys.platform == "linux" and niceness >= _NICEST:
        # However nice, a process finishes its turn first, and a request would wait for that at every query.
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))


def leave_with_parent(leave: Callable[[], object]) -> None:
    """Call `leave` when the pipe from `keep_running` closes, as it does even if the parent is killed."""

    def watch() -> None:
        # Unbuffered, as a thread that holds the lock of sys.stdin aborts the interpreter's exit.
        os.read(sys.stdin.fileno(), 1)
        leave()

    threading.Thread(target=watch, daemon=True).start()
