import socket
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.support.serving import CRISTAE, environment, serving
from tests.support.waiting import wait_until

pytestmark = pytest.mark.slow


def workers(argument="cristae.platform.worker"):
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if argument in child.cmdline()[-2:]:
                found.append(child)
    return found


def test_a_killed_worker_is_replaced_and_none_outlives_the_server(tmp_path):
    with serving("serve", env=environment(tmp_path)):
        wait_until(workers)
        (first,) = workers()
        first.kill()
        wait_until(lambda: workers() not in ([], [first]))
        (second,) = workers()
        wait_until(lambda: [worker for worker in workers("heavy") if worker.ppid() == second.pid])
        everyone = [second, *workers("heavy")]
        second.parent().kill()

    def has_left(worker):
        with suppress(psutil.NoSuchProcess):
            return worker.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(lambda: all(map(has_left, everyone)))


def test_a_port_in_use_is_refused_in_plain_words(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = [*CRISTAE, "serve", "--port", str(taken.getsockname()[1])]
        result = subprocess.run(line, env=environment(tmp_path), capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: Cannot listen on port")
