"""What every worker does between jobs, for as long as it is connected to the broker."""

import logging
import os
import socket
import threading
from typing import Any

from celery import bootsteps
from celery.worker import state
from django.conf import settings
from django.db import Error, connection

from cristae.platform.jobs.presence import presence_record
from cristae.platform.jobs.registry import QUEUES, broker_queue
from cristae.platform.jobs.services import jobs_announce_again

logger = logging.getLogger(__name__)


def worker_name() -> str:
    return f"{os.getpid()}@{socket.gethostname()}"


class Heartbeat(bootsteps.StartStopStep):
    """Reports that the worker is alive, and calls for waiting jobs when it has room for them.

    So a job starts even if its message was lost, or went to a worker that is busy for hours.
    """

    name = "cristae.Heartbeat"
    requires = ("celery.worker.consumer.tasks:Tasks",)
    _stopped: threading.Event | None = None

    def start(self, consumer: Any) -> None:
        consumed = {queue.name for queue in consumer.task_consumer.queues}
        queues = [queue for queue in QUEUES if broker_queue(queue) in consumed]
        self._stopped = threading.Event()
        threading.Thread(target=_beat, args=(queues, consumer.pool.limit, self._stopped), daemon=True).start()

    def stop(self, consumer: Any) -> None:
        if self._stopped:
            self._stopped.set()

    shutdown = stop


def _beat(queues: list[str], concurrency: int, stopped: threading.Event) -> None:
    while not stopped.is_set():
        try:
            presence_record(name=worker_name(), queues=queues)
            for queue in queues:
                jobs_announce_again(queue=queue, most=max(concurrency - len(state.active_requests), 0))
        except Error as error:
            logger.warning("The worker cannot write to the database: %s", error)
            connection.close()
        stopped.wait(settings.HEARTBEAT_SECONDS)
    connection.close()
