"""Steering `probe_site` from a test."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
import requests

from tests.support.services import free_port
from tests.support.serving import environment

ROOT = Path(__file__).parents[2]


class Site:
    def __init__(self, forker, folder):
        self._forker, self._folder = forker, folder
        port = free_port()
        self.url = f"http://127.0.0.1:{port}"
        self.start("web", "--port", port, "--threads", 2)
        self.start("beat")
        self.workers = {queue: self.start_worker(queue) for queue in ("light", "heavy")}
        self.wait_for_health(status="ok")

    def start(self, *arguments):
        print(json.dumps(list(map(str, arguments))), file=self._forker.stdin, flush=True)
        return int(self._forker.stdout.readline() or pytest.fail(self.log()))

    def start_worker(self, queue):
        return self.start("worker", "--queue", queue, "--concurrency", 1 if queue == "heavy" else 4)

    def post(self, name, queue="light", **more):
        return requests.post(
            f"{self.url}/api/probes/", params={"name": name, "queue": queue, **more}, timeout=60
        )

    def queue(self, name, queue="light"):
        response = self.post(name, queue)
        assert response.status_code == 202, response.text
        return response

    def hold(self, name, queue="heavy"):
        """Start a job that keeps running until it is released, and return its worker's process id."""
        (self._folder / f"{name}.hold").touch()
        self.queue(name, queue)
        return self.wait_for_starts(name, 1)

    def release(self, name):
        (self._folder / f"{name}.hold").unlink()

    def starts(self, name):
        with suppress(FileNotFoundError):
            return list(map(int, (self._folder / f"{name}.starts").read_text().split()))
        return []

    def jobs(self):
        return requests.get(f"{self.url}/api/probes/", timeout=60).json()

    def health(self, query=""):
        return requests.get(f"{self.url}/healthz{query}", timeout=60)

    def log(self):
        return (self._folder / "log").read_text()

    def wait_for(self, condition):
        deadline = time.monotonic() + 120
        while time.monotonic() < deadline:
            with suppress(requests.ConnectionError):
                if condition():
                    return
            time.sleep(0.2)
        pytest.fail(f"Still waiting.\n{self.health().text}\n{self.jobs()}\n{self.log()[-4000:]}")

    def wait_for_starts(self, name, count):
        self.wait_for(lambda: len(self.starts(name)) >= count)
        return self.starts(name)[-1]

    def wait_for_health(self, **wanted):
        self.wait_for(lambda: wanted.items() <= self.health().json().items())

    def expect_done_once(self, *names):
        self.wait_for(lambda: {self.jobs().get(name, {}).get("status") for name in names} == {"done"})
        assert {name: self.jobs()[name]["rows"] for name in names} == dict.fromkeys(names, 1)


@contextmanager
def probe_site(folder, home=None, **variables):
    """Web, beat and a worker for each queue, with heartbeats short enough to wait for."""
    variables |= {"PROBE_FOLDER": str(folder), "CRISTAE_HEARTBEAT_SECONDS": "0.4"}
    with (
        (folder / "log").open("a") as log,
        subprocess.Popen(
            [sys.executable, "-m", "tests.faults.probe_site"],
            env=environment(home or folder / "home", **variables),
            cwd=ROOT,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            process_group=0,
        ) as forker,
    ):
        try:
            yield Site(forker, folder)
        finally:
            os.killpg(forker.pid, signal.SIGKILL)
