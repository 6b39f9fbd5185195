"""The worker that `cristae serve` starts: both queues and the schedule in one process."""

import os
import sys
import threading
import warnings

import django
from celery.beat import EmbeddedService
from celery.exceptions import SecurityWarning

from cristae.platform.celery import app


def _leave_with_parent() -> None:
    sys.stdin.buffer.read()
    # Jobs are safe to run twice, so an interrupted one simply starts again with the next worker.
    os._exit(0)


def main() -> None:
    django.setup()
    # Its advice to pass --uid cannot be followed here: the worker is whoever ran `cristae serve`.
    warnings.simplefilter("ignore", SecurityWarning)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    EmbeddedService(app, thread=True, scheduler_cls=app.conf.beat_scheduler).start()
    options = ["--pool=threads", "--concurrency=4", "--prefetch-multiplier=4", "--queues=light,heavy"]
    app.worker_main(["--quiet", "worker", *options, "--without-gossip", "--without-mingle"])


if __name__ == "__main__":
    main()
