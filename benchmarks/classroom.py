"""A simulated class and its experts on a real server, each submitting every 5 s while an import runs.

200 annotators and 10 experts work on PostgreSQL and the processes of docs/deployment.md, and 40 and 2 on
`cristae serve` with SQLite, for a minute each.
People are signed in with cookies and send what their pages send. The server, its workers, the database and
these simulated browsers share the machine. Every submission is timed. It takes about four minutes.
"""

import argparse
import asyncio
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import _classroom_people as people
import numpy as np
from _classroom_server import running_server
from _databases import add_postgres_option, postgres_problem, scratch_database
from _report import Row, parser, print_table

TARGET_MS = 300
CLASSES = {"sqlite": (40, 2), "postgres": (200, 10)}
QUICK_CLASS = (8, 1)
_PATIENCE_SECONDS = 300


async def work(site: Any, port: int, rounds: int, measure_cpu: Any) -> tuple[people.Tally, Counter[str]]:
    tally, start = people.Tally(), time.monotonic()

    async def person(session: str, task: Any, *arguments: Any) -> None:
        browser = people.Browser(port, session)
        try:
            patience = people.PACE_SECONDS * (rounds + 1) + _PATIENCE_SECONDS
            await asyncio.wait_for(task(browser, tally, *arguments), patience)
        except (people.RefusedError, OSError, EOFError, TimeoutError) as error:
            tally.errors.append(repr(error))
        browser.close()

    # People start at random moments, so they bunch as a real class does.
    starts = iter(start + np.random.default_rng(0).uniform(0, people.PACE_SECONDS, 1000))
    end = start + people.PACE_SECONDS * (rounds + 1)
    importing = asyncio.create_task(person(site.curator, people.keep_importing, site.stack, end))
    everyone = asyncio.gather(
        *(
            person(session, people.annotate, next(starts), rounds, number, site.answers)
            for number, session in enumerate(site.annotators)
        ),
        *(person(session, people.proofread, next(starts), rounds) for session in site.experts),
    )
    # Everyone has opened their page by then, and nobody has submitted.
    await people.wait_until(start + people.PACE_SECONDS)
    before = await asyncio.to_thread(measure_cpu)
    await everyone
    used = measure_cpu() - before
    await asyncio.gather(importing, person(site.curator, people.await_consensus, site.batch))
    return tally, used


def astray(tally: people.Tally) -> int:
    """How far what is stored differs from what was acknowledged."""
    from django.db.models import Sum

    from cristae.annotation.batches.models import Subject
    from cristae.annotation.crowd.models import Classification
    from cristae.annotation.proofreading.models import Review

    answers = Classification.objects.filter(counted=True).values_list("annotator__name", "subject__token")
    stored = Counter((int(name.rsplit("-")[-1]), str(token)) for name, token in answers)
    stored.update(Review.objects.values_list("stamp", flat=True))
    stored.subtract([*tally.answers, *tally.verdicts])
    counted = Subject.objects.aggregate(total=Sum("annotator_count"))["total"]
    return sum(map(abs, stored.values())) + abs(counted - len(tally.answers))


def run_class(annotators: int, experts: int, quick: bool, rounds: int) -> dict[str, Any]:
    """Runs in a process of its own, whose environment names the site."""
    from cristae.platform.server import open_site

    open_site()
    from _classroom_site import prepare_site
    from django.db import connection

    from cristae.annotation.batches.models import Subject
    from cristae.platform.jobs.models import Job

    site = prepare_site(annotators=annotators, experts=experts, quick=quick)
    with running_server(deployed=connection.vendor == "postgresql") as server:
        database = str(connection.settings_dict["NAME"])
        tally, used = asyncio.run(work(site, server.port, rounds, lambda: server.cpu_seconds(database)))
    failed = Job.objects.filter(status=Job.Status.FAILED)
    submissions = len(tally.answers) + len(tally.verdicts)
    return {
        "waits": {who: np.percentile(waits, [50, 95, 100]).tolist() for who, waits in tally.waits.items()},
        "submissions": submissions,
        "errors": [*tally.errors, *failed.values_list("message", flat=True)],
        "astray": astray(tally),
        "imports": sum(job["status"] == "done" for job in tally.imports),
        "megabytes": site.stack.stat().st_size / 1e6,
        "cpu": {part: 1000 * seconds / max(submissions, 1) for part, seconds in used.items()},
        "masks": Subject.objects.filter(batch__isnull=False, masks__isnull=False).distinct().count(),
        "lag": tally.consensus_lag,
    }


def class_rows(name: str, database_url: str, options: argparse.Namespace, **variables: str) -> Iterator[Row]:
    annotators, experts = QUICK_CLASS if options.quick else CLASSES[name]
    rounds = 2 if options.quick else options.seconds // people.PACE_SECONDS
    with tempfile.TemporaryDirectory(prefix="cristae-classroom-") as home:
        (imports := Path(home, "imports")).mkdir()
        site = {"CRISTAE_HOME": home, "CRISTAE_IMPORT_FOLDERS": str(imports), "DATABASE_URL": database_url}
        command = [
            sys.executable,
            __file__,
            "--class",
            json.dumps([annotators, experts, options.quick, rounds]),
        ]
        environment = os.environ | site | {"CELERY_BROKER_URL": ""} | variables
        with Path(home, "log").open("w+") as log:
            child = subprocess.run(command, env=environment, stdout=subprocess.PIPE, stderr=log)
        if child.returncode:
            sys.exit(Path(home, "log").read_text()[-5000:])
    run, due = json.loads(child.stdout), (annotators + experts) * rounds
    title = f"{annotators} + {experts} on {'PostgreSQL' if database_url else 'SQLite'}"
    for who, what in {"annotator": "Submit to next image", "expert": "an expert's request"}.items():
        median, p95, longest = (1000 * wait for wait in run["waits"].get(who, [np.inf] * 3))
        figure = f"{p95:.0f} ms (median {median:.0f}, longest {longest:.0f})"
        yield f"{title}: {what}, p95", figure, f"< {TARGET_MS} ms", p95 < TARGET_MS
    yield f"{title}: submissions", f"{run['submissions']:,}", f"{due:,}", run["submissions"] == due
    yield f"{title}: errors", " ".join([str(len(run["errors"])), *run["errors"][:1]]), "0", not run["errors"]
    yield f"{title}: lost or doubled", str(run["astray"]), "0", run["astray"] == 0
    yield (
        f"{title}: imports",
        f"{run['imports']} of {run['megabytes']:.0f} MB",
        "1 or more",
        run["imports"] > 0,
    )
    parts = ", ".join(f"{part} {ms:.1f}" for part, ms in sorted(run["cpu"].items(), reverse=True))
    yield f"{title}: CPU ms a submission", parts, "", None
    lag = (
        "still behind" if run["lag"] is None else f"{run['masks']:,} masks, {run['lag']:.0f} s after the end"
    )
    yield f"{title}: consensus caught up", lag, "", None


def rows(options: argparse.Namespace) -> Iterator[Row]:
    if "sqlite" in options.rows:
        yield from class_rows("sqlite", "", options)
    if "postgres" in options.rows:
        if problem := postgres_problem(options.postgres):
            yield "a class on PostgreSQL", problem, "", None
            return
        with scratch_database(options.postgres) as url, scratch_queues(options.redis) as broker:
            yield from class_rows("postgres", url, options, CRISTAE_LOG_FORMAT="json", **broker)


@contextmanager
def scratch_queues(redis_url: str | None) -> Iterator[dict[str, str]]:
    if not redis_url:
        yield {}
        return
    import redis

    prefix = f"cristae-benchmark-{os.getpid()}-"
    with redis.from_url(redis_url) as link:
        try:
            yield {"CELERY_BROKER_URL": redis_url, "CRISTAE_QUEUE_PREFIX": prefix}
        finally:
            for key in link.scan_iter(f"{prefix}*"):
                link.delete(key)


def main() -> None:
    arguments = parser(__doc__, list(CLASSES))
    add_postgres_option(arguments)
    arguments.add_argument("--redis", help="the broker beside PostgreSQL; a folder by default")
    arguments.add_argument("--seconds", type=int, default=60, help="how long each class works")
    arguments.add_argument("--class", dest="child", help=argparse.SUPPRESS)
    options = arguments.parse_args()
    if options.child:
        print(json.dumps(run_class(*json.loads(options.child))))
    else:
        print_table(rows(options))


if __name__ == "__main__":
    main()
