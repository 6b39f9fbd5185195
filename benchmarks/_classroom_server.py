"""The site's processes, and the CPU time that they use."""

import os
import socket
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from urllib.request import ProxyHandler, build_opener

import psutil

_SECONDS_TO_START = 600


@dataclass(frozen=True)
class Server:
    port: int
    processes: list[psutil.Process]

    def cpu_seconds(self, database: str) -> Counter[str]:
        """PostgreSQL's is that of the connections to `database`, if it runs on this machine."""
        ours = {process for top in self.processes for process in (top, *top.children(recursive=True))}
        used = Counter({"browsers": time.process_time()})
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                title = " ".join(process.cmdline())
                if process in ours:
                    part = "workers" if "worker" in title or " beat" in title else "web"
                    used[part] += sum(process.cpu_times()[:2])
                elif title.startswith("postgres:") and database in title:
                    used["database"] += sum(process.cpu_times()[:2])
        return used


@contextmanager
def running_server(*, deployed: bool) -> Iterator[Server]:
    """The processes of docs/deployment.md, with a web process for each core, or else `cristae serve`."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    commands = [f"serve --port {port}"]
    if deployed:
        web = f"web --port {port} --processes {min(os.cpu_count() or 1, 4)}"
        commands = [web, "worker --queue light", "worker --queue heavy", "beat"]
    with ExitStack() as stack:
        processes = []
        for command in commands:
            line = [sys.executable, "-m", "cristae", *command.split()]
            processes.append(stack.enter_context(subprocess.Popen(line, stdout=subprocess.DEVNULL)))
            stack.callback(processes[-1].terminate)
        _wait_until_healthy(port, processes)
        yield Server(port, [psutil.Process(process.pid) for process in processes])


def _wait_until_healthy(port: int, processes: list[subprocess.Popen]) -> None:
    deadline = time.monotonic() + _SECONDS_TO_START
    while time.monotonic() < deadline and all(process.poll() is None for process in processes):
        time.sleep(1)
        with (
            suppress(OSError),
            build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/healthz?strict"),
        ):
            # The first web process starts the others once it has loaded.
            time.sleep(5)
            return
    sys.exit("The site did not start.")
