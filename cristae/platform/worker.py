"""Workers and the schedule. Run as a module, this is all the background work that `cristae serve` starts."""

import logging
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import django
from celery.beat import Service
from django.apps import apps
from django.conf import settings
from django.db import Error, connection
from django.db.migrations.executor import MigrationExecutor

from cristae.platform.celery import app
from cristae.platform.processes import give_way, keep_running, leave_with_parent
from cristae.platform.upkeep.schema import require_known

CONCURRENCY = {"light": 8, "heavy": 2}
# Celery acknowledges a thread's message up to seconds late. Light work must not wait for that, whereas
# a heavy worker should hold no more messages than it can start.
_PREFETCH = {"light": 8, "heavy": 1}
_SECONDS_TO_HAND_BACK = 5

logger = logging.getLogger(__name__)


def join_site() -> None:
    """Start Django, and wait until a web process has brought the database up to date."""
    os.environ["DJANGO_SETTINGS_MODULE"] = "cristae.platform.settings"
    django.setup()
    told = None
    while cause := _why_not_ready():
        if cause != told:
            logger.warning("Waiting for the database: %s", told := cause)
        time.sleep(1)


def run_worker(queue: str, concurrency: int, on_ready: Callable[[], None] = lambda: None) -> None:
    """Run the jobs of one queue until stopped.

    Each queue has processes of its own, so that light jobs never wait for a heavy one's thread or its hold
    on the interpreter. Jobs run in threads, as those of Celery's forked pool may not start processes.
    """
    from cristae.platform.jobs.heartbeat import worker_name
    from cristae.platform.jobs.registry import broker_queue

    # Pages come first, then the jobs that someone is waiting for.
    give_way(settings.WORKER_NICENESS // (2 if queue == "light" else 1))
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, lambda *_: _leave())
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    app.conf.update(CELERY_WORKER_ENABLE_REMOTE_CONTROL=False)
    worker = app.WorkController(
        hostname=worker_name(),
        queues=[broker_queue(queue)],
        pool_cls="threads",
        concurrency=concurrency,
        prefetch_multiplier=_PREFETCH[queue],
        ready_callback=lambda _: on_ready(),
        **dict.fromkeys(("without_gossip", "without_mingle", "without_heartbeat"), True),
    )
    try:
        worker.start()
    finally:
        _leave(status=1)


def run_schedule() -> None:
    """Queue the regular work until stopped. A second schedule does no harm."""
    Service(app, scheduler_cls=app.conf.beat_scheduler).start()


def run_workers(concurrency: int | None = None, on_ready: Callable[[], None] = lambda: None) -> None:
    """Run the light queue here, and the heavy one in a child."""
    keep_running("heavy worker", "cristae.platform.worker", "heavy", str(concurrency or CONCURRENCY["heavy"]))
    run_worker("light", CONCURRENCY["light"], on_ready)


def _why_not_ready() -> str | None:
    try:
        executor = MigrationExecutor(connection)
        require_known(set(executor.loader.applied_migrations))
        if executor.migration_plan(executor.loader.graph.leaf_nodes()):
            return "it is not up to date. `cristae web` migrates it."
    except Error as error:
        return str(error)
    finally:
        connection.close()
    return None


def _leave(status: int = 0) -> None:
    """Hand back the running jobs and exit at once. They may have hours to go, and are safe to run twice."""

    def hand_back() -> None:
        from cristae.platform.jobs.heartbeat import worker_name
        from cristae.platform.jobs.presence import presence_end
        from cristae.platform.jobs.runner import jobs_hand_back

        with suppress(Error):
            presence_end(name=worker_name())
            jobs_hand_back()

    if apps.ready:
        thread = threading.Thread(target=hand_back, daemon=True)
        thread.start()
        thread.join(_SECONDS_TO_HAND_BACK)
    os._exit(status)


def main() -> None:
    leave_with_parent(_leave)
    django.setup()
    if sys.argv[1:]:
        run_worker(sys.argv[1], int(sys.argv[2]))
    else:
        threading.Thread(target=run_schedule, daemon=True).start()
        # With no other worker to turn to, an import should not wait for a training and a segmentation.
        run_workers(concurrency=4)


if __name__ == "__main__":
    main()
