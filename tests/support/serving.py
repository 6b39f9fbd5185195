"""The `cristae` command as a process of its own, as users run it."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

CRISTAE = (sys.executable, "-m", "cristae")


def environment(home, **variables):
    """A site in `home` that fetches nothing, whatever this test run is set up for."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("DJANGO_", "DATABASE_"))
    }
    ours = {
        "CRISTAE_HOME": str(home),
        # Other tests would starve a polite worker.
        "CRISTAE_WORKER_NICENESS": "0",
        "HF_HUB_OFFLINE": "1",
        "HF_HOME": str(home / "hub"),
        "OMP_NUM_THREADS": "1",
    }
    return inherited | ours | variables


@contextmanager
def serving(*arguments, env, command=CRISTAE, cwd=None, port=0):
    """Run `serve` or `demo` on a free port, and yield the JSON that it prints once it is listening."""
    line = [*command, *map(str, arguments), "--port", str(port), "--json"]
    with subprocess.Popen(line, env=env, cwd=cwd, stdout=subprocess.PIPE, text=True) as process:
        try:
            document = ""
            while not document.endswith("\n}\n"):
                more = process.stdout.readline()
                assert more, f"cristae stopped with status {process.wait()}"
                document += more
            yield json.loads(document)
        finally:
            process.terminate()


@contextmanager
def serving_in_parts(*, env, worker_env):
    """As on a server: two web processes, a worker for each queue, and beat."""
    with ExitStack() as stack:
        site = stack.enter_context(serving("web", "--processes", 2, env=env))
        for part in (["worker", "--queue", "light"], ["worker", "--queue", "heavy"], ["beat"]):
            process = stack.enter_context(subprocess.Popen([*CRISTAE, *part], env=worker_env))
            stack.callback(process.terminate)
        yield site
