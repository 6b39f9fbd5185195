"""Whatever befalls a job of any kind, it ends up storing what an undisturbed one does: no less, no more."""

import tempfile
from collections import Counter
from datetime import timedelta

import pytest
from django.apps import apps
from django.db import connection
from django.utils import timezone

from cristae.annotation.crowd.services.scheduling import crowds_resume
from cristae.annotation.zooniverse.standin import StandIn
from cristae.platform.datasets.models import Source
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.registry import KINDS
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.services import job_retry, jobs_recover
from cristae.platform.storage import is_stored
from tests.faults.cases import CASES, Lab, finish
from tests.faults.interruptions import drop_database, kill_worker, run_counting

pytestmark = pytest.mark.slow


def test_every_kind_of_job_has_a_case():
    assert set(CASES) == set(KINDS), "add a few lines to tests/faults/cases.py"


class Trial:
    """A waiting job in a project of its own, and what has been stored since it was queued."""

    def __init__(self, kind, folder, stand_in):
        self._stand_in = stand_in
        self.job = CASES[kind](Lab(folder, stand_in))
        assert self.job.kind == kind
        self._before = self._count()

    def _count(self):
        counts = Counter({"subjects on Zooniverse": len(self._stand_in.store.subjects)})
        with connection.cursor() as cursor:
            for model in apps.get_models(include_auto_created=True):
                table = model._meta.db_table
                cursor.execute(f"SELECT count(*) FROM {table}")
                (counts[table],) = cursor.fetchone()
                # An upload's files go once it is imported.
                keys = [field.column for field in model._meta.fields if field.name.endswith("storage_key")]
                for column in keys if model is not Source else ():
                    cursor.execute(f"SELECT {column} FROM {table} WHERE {column} <> ''")
                    counts[f"{table} with files"] += sum(is_stored(key) for (key,) in cursor.fetchall())
        return counts

    def stored(self):
        counts = self._count()
        counts.subtract(self._before)
        return {name: count for name, count in counts.items() if count}

    def finished(self):
        finish(self.job)
        # Answers that were stored just before a crash get their consensus from the schedule.
        crowds_resume()
        return self.stored()

    def recover(self):
        """What the schedule does a minute later, and what a curator does if that was once too often."""
        Job.objects.filter(pk=self.job.pk).update(seen_at=timezone.now() - timedelta(hours=1))
        jobs_recover()
        self.job.refresh_from_db()
        if self.job.status == "failed":
            assert "3 times during this job" in self.job.message
            job_retry(job=self.job)
        assert self.job.status == "queued"


def kill_workers(trial, middle):
    """Half way, on each side of the first write, and when nothing is left but to say that it is done."""
    for moment in [("progress", middle), ("before write", 1), ("after write", 1), ("end", 1)]:
        struck = kill_worker(trial.job, *moment)
        assert struck, "the worker died of something else"
        trial.recover()
        if struck == "end" and moment[0] != "progress":
            return


def drop_connections(trial):
    """After one write after another, until the job gets to its end, and there too."""
    number, states = 1, [trial.stored()]
    while drop_database(trial.job, "after write", number) != "end":
        trial.recover()
        # A job that carries on from where it was meets a new write first; one that starts afresh does not.
        states.append(trial.stored())
        if states[-1] in states[:-1]:
            number += 1 + number // 2
        assert number < 100, "the job never got to its end"
    trial.recover()


def fill_the_disk(trial, disk):
    for room in (0, 20_000):
        disk.fill(leaving=room)
        assert job_run(trial.job.pk) is None
        disk.free()
        trial.job.refresh_from_db()
        if trial.job.status == "done":
            return
        assert "disk is full" in trial.job.message
        job_retry(job=trial.job)


@pytest.mark.parametrize("kind", sorted(CASES))
def test_a_job_outlasts(
    kind, transactional_db, settings, tmp_path_factory, small_disk, monkeypatch, subtests
):
    def new_trial():
        return Trial(kind, tmp_path_factory.mktemp("lab"), stand_in)

    settings.FILES_ROOT = small_disk.path / "files"
    with StandIn() as stand_in:
        settings.PANOPTES_ENDPOINT = stand_in.url
        undisturbed = new_trial()
        middle = run_counting(undisturbed.job)["progress"] // 2 + 1
        crowds_resume()
        expected = undisturbed.stored()

        with subtests.test("a second delivery"):
            assert (undisturbed.finished(), undisturbed.job.attempts) == (expected, 1)

        with subtests.test("killed workers"):
            trial = new_trial()
            kill_workers(trial, middle)
            assert trial.finished() == expected

        with subtests.test("dropped database connections"):
            trial = new_trial()
            drop_connections(trial)
            assert trial.finished() == expected

        with subtests.test("a full disk"):
            trial = new_trial()
            monkeypatch.setattr(tempfile, "tempdir", str(small_disk.path))
            fill_the_disk(trial, small_disk)
            assert trial.finished() == expected
