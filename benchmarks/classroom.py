"""A simulated class on the built-in page of a real server, each student submitting every 5 s.

40 students work on SQLite. With DATABASE_URL naming a PostgreSQL server, 200 more work on a scratch database
that is made and dropped there. Each run lasts a minute, and `--quick` is 8 students for 10 s.
Percentiles leave out the first round, in which the server is still loading its code.
"""

import argparse
import http.client
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import numpy as np

PACE_SECONDS = 5
SUBJECTS = 5000
SIDE = 224
API = "/api/v1/classroom"


def prepare_site(students: int) -> tuple[list[str], dict[str, np.ndarray]]:
    """Each student's API token, and the true labels of each subject by its token."""
    from cristae.annotation.batches.models import Batch, Subject
    from cristae.imaging import ArrayVolume, synthetic_volume, write_ome_zarr
    from cristae.platform.accounts.models import Project, User
    from cristae.platform.accounts.services import member_add, token_create
    from cristae.platform.datasets.models import Dataset, Patch
    from cristae.platform.storage import new_key, stored_path

    image, labels = synthetic_volume((10, 512, 512))
    key = new_key("datasets", "image.ome.zarr")
    write_ome_zarr(ArrayVolume(image), stored_path(key))
    project = Project.objects.create(name="Benchmark")
    size = {"size_z": 10, "size_y": 512, "size_x": 512, "window_low": 0, "window_high": 255}
    dataset = Dataset.objects.create(
        project=project, name="simulated", storage_key=key, dtype="uint8", **size
    )
    batch = Batch.objects.create(project=project, name="simulated", channel=Batch.Channel.CLASSROOM)
    grid = (10, 512 - SIDE, 512 - SIDE)
    corners = np.unravel_index(np.random.default_rng(0).choice(np.prod(grid), SUBJECTS, replace=False), grid)
    patches = Patch.objects.bulk_create(
        Patch(dataset=dataset, index=z, y0=y, y1=y + SIDE, x0=x, x1=x + SIDE)
        for z, y, x in np.transpose(corners).tolist()
    )
    subjects = Subject.objects.bulk_create(Subject(project=project, batch=batch, patch=p) for p in patches)
    secrets = []
    for number in range(students):
        user = User.objects.create(username=f"simulated-{number}")
        member_add(project=project, user=user, roles=["annotator"])
        secrets.append(token_create(user=user, name="benchmark")[1])
    truths = {
        str(subject.token): labels[p.index, p.y0 : p.y1, p.x0 : p.x1]
        for subject, p in zip(subjects, patches, strict=True)
    }
    return secrets, truths


@contextmanager
def running_server():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "cristae", "serve", "--port", str(port)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as server:
        try:
            while server.poll() is None:
                with suppress(ConnectionError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.2)
            yield port
        finally:
            server.terminate()


def run_class(students: int, seconds: int) -> dict[str, float]:
    from cristae.platform.server import open_site

    open_site()
    from cristae.annotation.batches.models import Subject
    from cristae.annotation.crowd.models import Change, Classification
    from cristae.consensus import simulate_answer, simulate_habits

    secrets, truths = prepare_site(students)
    habits = simulate_habits(students, np.random.default_rng(0))
    timings, statuses = defaultdict(list), []

    def study(number: int) -> None:
        random, headers = np.random.default_rng(number), {"Authorization": f"Bearer {secrets[number]}"}

        def call(kind: str, method: str, path: str, body: object = None) -> bytes:
            began, link = time.perf_counter(), http.client.HTTPConnection("127.0.0.1", port, timeout=120)
            link.request(
                method, path, body and json.dumps(body), headers | {"Content-Type": "application/json"}
            )
            reply = link.getresponse()
            content = reply.read()
            link.close()
            timings[kind].append(time.perf_counter() - began)
            statuses.append(reply.status)
            return content

        due = started + PACE_SECONDS * number / students
        time.sleep(max(due - time.monotonic(), 0))
        for _ in range(seconds // PACE_SECONDS):
            subject = json.loads(call("next", "POST", f"{API}/next/"))["subject"]
            call("image", "GET", subject["image_url"])
            outlines = simulate_answer(truths[subject["token"]], habits[number], random, (480, 480))
            due += PACE_SECONDS
            time.sleep(max(due - time.monotonic(), 0))
            answer = {"outlines": [outline.tolist() for outline in outlines], "confidence": 3}
            call("answer", "POST", f"{API}/{subject['token']}/answer/", answer)

    with running_server() as port, ThreadPoolExecutor(students) as pool:
        started = time.monotonic()
        list(pool.map(study, range(students)))
        finished = time.monotonic()
        while Change.objects.exists() and time.monotonic() - finished < 600:
            time.sleep(0.2)
        lag = time.monotonic() - finished
    return {
        **{kind: 1000 * float(np.percentile(times[students:], 95)) for kind, times in timings.items()},
        "rate": len(timings["answer"]) / (finished - started - PACE_SECONDS),
        "errors": sum(status >= 400 for status in statuses),
        "astray": abs(Classification.objects.filter(counted=True).count() - len(timings["answer"])),
        "masks": Subject.objects.filter(state=Subject.State.PROOFREADING).count(),
        "lag": lag,
    }


@contextmanager
def scratch_database(server_url: str):
    import psycopg

    name = f"cristae_benchmark_{os.getpid()}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name}")
        try:
            yield urlsplit(server_url)._replace(path=f"/{name}").geturl()
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


def report(database: str, database_url: str, students: int, seconds: int) -> None:
    with tempfile.TemporaryDirectory(prefix="cristae-classroom-") as home:
        environment = os.environ | {
            "CRISTAE_HOME": home,
            "DATABASE_URL": database_url,
            "CELERY_BROKER_URL": "",
        }
        command = [sys.executable, __file__, "--class", str(students), str(seconds)]
        run = json.loads(subprocess.check_output(command, env=environment))
    pace = students / PACE_SECONDS
    rows = [
        *(
            (f"{kind}, 95th percentile", f"{run[kind]:.0f} ms", "under 300", run[kind] < 300)
            for kind in ("answer", "next", "image")
        ),
        ("answers a second", f"{run['rate']:.1f}", f"about {pace:g}", run["rate"] > 0.9 * pace),
        ("errors", run["errors"], "0", run["errors"] == 0),
        ("answers lost or doubled", run["astray"], "0", run["astray"] == 0),
        ("consensus caught up after", f"{run['lag']:.1f} s", "", None),
        ("masks made", run["masks"], "", None),
    ]
    for measure, figure, target, met in rows:
        verdict = "" if met is None else "yes" if met else "NO"
        print(f"{f'{students} on {database}: {measure}':<48}{figure:<12}{target:<12}{verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--class", dest="child", nargs=2, type=int, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.child:
        print(json.dumps(run_class(*options.child)))
        return
    seconds = 10 if options.quick else 60
    print(f"{'measure':<48}{'figure':<12}{'target':<12}met")
    report("SQLite", "", 8 if options.quick else 40, seconds)
    if os.environ.get("DATABASE_URL", "").startswith("postgres"):
        with scratch_database(os.environ["DATABASE_URL"]) as url:
            report("PostgreSQL", url, 8 if options.quick else 200, seconds)
    else:
        print("PostgreSQL was not measured: set DATABASE_URL.")


if __name__ == "__main__":
    main()
