import os
import subprocess
import sys

import pytest

PRIORITY_OF_A_LATER_THREAD = """
import os, sys, threading
from cristae.platform.processes import give_way
give_way(int(sys.argv[1]))
threading.Thread(target=lambda: print(os.nice(0), os.sched_getscheduler(0) == os.SCHED_IDLE)).start()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="scheduling classes are Linux's")
@pytest.mark.parametrize(("niceness", "is_idle"), [(9, False), (19, True)])
def test_only_the_nicest_worker_runs_in_idle_time(niceness, is_idle):
    command = [sys.executable, "-c", PRIORITY_OF_A_LATER_THREAD, str(niceness)]
    assert subprocess.check_output(command, text=True).split() == [
        str(max(niceness, os.nice(0))),
        str(is_idle),
    ]
