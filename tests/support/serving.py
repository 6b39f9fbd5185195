"""The `cristae` command as a process of its own, as users run it."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager

CRISTAE = (sys.executable, "-m", "cristae")


def environment(home, **variables):
    """A site in `home` that fetches nothing, whatever this test run is set up for."""
    inherited = {
        name: value for name, value in os.environ.items() if not name.startswith(("DJANGO_", "DATABASE_"))
    }
    ours = {
        "CRISTAE_HOME": str(home),
        "HF_HUB_OFFLINE": "1",
        "HF_HOME": str(home / "hub"),
        "OMP_NUM_THREADS": "1",
    }
    return inherited | ours | variables


@contextmanager
def serving(*arguments, env, command=CRISTAE, cwd=None):
    """Run `serve` or `demo` on a free port, and yield the JSON that it prints once it is listening."""
    line = [*command, *map(str, arguments), "--port", "0", "--json"]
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
