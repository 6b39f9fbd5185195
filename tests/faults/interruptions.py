"""Running a job until a chosen moment, and then killing its process or cutting off its database."""

import gc
import os
import signal
import threading
import traceback
from collections import Counter
from contextlib import contextmanager
from unittest import mock

from django.db import OperationalError, connections

from cristae.platform.jobs.runner import Run, job_run


@contextmanager
def _moments(tell):
    """Call `tell` at each report of progress, around each lasting write, and when the work is all done."""
    connection = connections["default"]
    commit, finish = connection.commit, Run._finish

    def committing():
        tell("before write")
        commit()
        tell("after write")

    def executing(execute, sql, *arguments):
        is_write = sql.startswith(("INSERT", "UPDATE", "DELETE")) and not sql.startswith('UPDATE "jobs_job"')
        if connection.in_atomic_block or not is_write:
            return execute(sql, *arguments)
        tell("before write")
        result = execute(sql, *arguments)
        tell("after write")
        return result

    def finishing(run, status, *arguments, **fields):
        if status == "done":
            tell("end")
        finish(run, status, *arguments, **fields)

    with (
        mock.patch.object(connection, "commit", committing),
        mock.patch.object(Run, "_finish", finishing),
        connection.execute_wrapper(executing),
    ):
        yield lambda fraction, message: tell("progress")


def run_counting(job):
    """Run a job undisturbed, and count its moments of each sort."""
    moments = Counter()
    with _moments(lambda moment: moments.update([moment])) as watcher:
        assert job_run(job.pk, watcher) is None
    return moments


def _run_until(job, wanted, number, strike):
    seen = Counter()

    def tell(moment):
        seen[moment] += 1
        if not seen["struck"] and (moment == "end" or (moment, seen[moment]) == (wanted, number)):
            seen["struck"] = 1
            strike(moment)

    with _moments(tell) as watcher:
        if bug := job_run(job.pk, watcher):
            raise bug


def kill_worker(job, moment, number):
    """SIGKILL a process at the job's `number`th such moment, or else at its end. Returns which it was."""
    reader, writer = os.pipe()

    def strike(moment):
        os.write(writer, moment.encode())
        os.kill(os.getpid(), signal.SIGKILL)

    connections.close_all()
    # A fork has everything imported already. Its new thread gets OpenMP threads of its own.
    if (child := os.fork()) == 0:
        try:
            gc.disable()  # A collection would copy most of the parent's memory.
            threading.excepthook = lambda failure: traceback.print_exception(failure.exc_value)
            thread = threading.Thread(target=_run_until, args=(job, moment, number, strike))
            thread.start()
            thread.join(300)
        finally:
            os._exit(0)
    os.close(writer)
    os.waitpid(child, 0)
    with os.fdopen(reader) as pipe:
        return pipe.read()


def drop_database(job, moment, number):
    """Lose the connection at that moment. After a write, the job cannot know that it went through."""
    struck = []

    def strike(moment):
        struck.append(moment)
        connection = connections["default"]
        if connection.vendor == "postgresql":
            with connection.cursor() as cursor:
                cursor.execute("SELECT pg_terminate_backend(pg_backend_pid())")
        raise OperationalError("SQLite has no connection to lose, so this one is simulated")

    _run_until(job, moment, number, strike)
    return "".join(struck)
