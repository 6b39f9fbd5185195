"""How soon a light job starts on each broker, while heavy jobs fill the workers and their queue.

Real worker processes run the jobs, and the heavy ones compute without pause. The time runs from just before
a job is queued until its function is called.
The default broker runs on SQLite, the others on PostgreSQL.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from _report import parser, print_table

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.services import PostgreSQL, RabbitMQ, Redis, new_database, new_queues, running
from tests.support.waiting import wait_until

BROKERS = {"folder": None, "redis": Redis, "rabbitmq": RabbitMQ}
TARGET_MS = 200


def compute(run, number):
    while True:
        sum(range(100_000))
        run.progress(0.5, "Computing")


def answer(run, queued_at):
    return {"ms": (time.time() - queued_at) * 1000}


def measure(count):
    """In a process of its own, since a site's settings are read once."""
    from cristae.platform.server import open_site

    open_site()
    from django.db import connections

    from cristae.platform.accounts.models import Project
    from cristae.platform.jobs.models import Job
    from cristae.platform.jobs.registry import job_kind
    from cristae.platform.jobs.services import job_start
    from cristae.platform.worker import CONCURRENCY, run_worker

    job_kind("compute", queue="heavy")(compute)
    job_kind("answer", queue="light")(answer)
    job = {"title": "Benchmark", "project": Project.objects.create(name="Benchmark"), "by": None}
    connections.close_all()
    workers = [os.fork() or run_worker(queue, concurrency) for queue, concurrency in CONCURRENCY.items()]
    try:
        for number in range(20):
            job_start(kind="compute", number=number, **job)
        wait_until(lambda: Job.objects.filter(status="running").count() == CONCURRENCY["heavy"])
        for pause in np.random.default_rng(0).exponential(0.2, count + 1):
            job_start(kind="answer", queued_at=time.time(), **job)
            wait_until(lambda: not Job.objects.filter(kind="answer", status__in=Job.ACTIVE).exists())
            time.sleep(pause)
    finally:
        for worker in workers:
            os.kill(worker, 9)
    print(*(job.result["ms"] for job in Job.objects.filter(kind="answer").order_by("pk")[1:]))


def row(name, count):
    with ExitStack() as stack:
        enter = stack.enter_context
        env = os.environ | {"CRISTAE_HOME": enter(tempfile.TemporaryDirectory())}
        env |= dict.fromkeys(("DATABASE_URL", "CELERY_BROKER_URL", "CRISTAE_S3_BUCKET"), "")
        if server := BROKERS[name]:
            env |= enter(new_queues(enter(running(server, sys.exit))))
            env["DATABASE_URL"] = enter(new_database(enter(running(PostgreSQL, sys.exit))))
        printed = subprocess.check_output([sys.executable, __file__, "--measure", str(count)], env=env)
    median, most, worst = np.percentile(np.array(printed.split(), float), [50, 95, 100])
    figure = f"{median:.0f} ms; {most:.0f} ms; {worst:.0f} ms"
    return f"{name}: median; 95th percentile; worst", figure, f"95%: {TARGET_MS} ms", most < TARGET_MS


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(int(sys.argv[2]))
    else:
        options = parser(__doc__, list(BROKERS)).parse_args()
        print_table(row(name, 15 if options.quick else 150) for name in options.rows)
