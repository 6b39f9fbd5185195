import socket
import subprocess
from contextlib import suppress

import psutil
import pytest

from tests.support.crowd import wait_until
from tests.support.serving import CRISTAE, environment, serving

pytestmark = pytest.mark.slow


def workers():
    found = []
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            if child.cmdline()[-1:] == ["cristae.platform.worker"]:
                found.append(child)
    return found


def test_a_killed_worker_is_replaced_and_none_outlives_the_server(tmp_path):
    with serving("serve", env=environment(tmp_path)):
        wait_until(workers)
        (first,) = workers()
        first.kill()
        wait_until(lambda: workers() not in ([], [first]))
        (second,) = workers()
        second.parent().kill()

    def has_left():
        with suppress(psutil.NoSuchProcess):
            return second.status() == psutil.STATUS_ZOMBIE
        return True

    wait_until(has_left)


def test_a_port_in_use_is_refused_in_plain_words(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        line = [*CRISTAE, "serve", "--port", str(taken.getsockname()[1])]
        result = subprocess.run(line, env=environment(tmp_path), capture_output=True, text=True)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: Cannot listen on port")
