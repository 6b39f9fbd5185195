import errno
from datetime import timedelta

import pytest
from django.utils import timezone

from cristae.errors import InputError
from cristae.platform.jobs import services
from cristae.platform.jobs.models import Job
from cristae.platform.jobs.presence import presence_record
from cristae.platform.jobs.registry import KINDS, JobKind
from cristae.platform.jobs.runner import job_run
from cristae.platform.jobs.tasks import recover_jobs


@pytest.fixture
def start(project, monkeypatch):
    def queue(function, **arguments):
        monkeypatch.setitem(KINDS, "test", JobKind(function, "light"))
        return services.job_start(kind="test", title="Testing", project=project, by=None, **arguments)

    return queue


def go_silent(job, **fields):
    Job.objects.filter(pk=job.pk).update(seen_at=timezone.now() - timedelta(minutes=5), **fields)


def test_a_message_delivered_twice_runs_the_job_once(start):
    calls = []
    job = start(lambda run, size: calls.append(size) or {"size": size}, size=3)
    job_run(job.pk)
    job_run(job.pk)
    job.refresh_from_db()
    assert (calls, job.status, job.progress, job.result) == ([3], "done", 1, {"size": 3})


def test_the_same_waiting_work_is_queued_once(start):
    assert start(print, size=3) == start(print, size=3) != start(print, size=4)


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (InputError("cell.tif is truncated."), "cell.tif is truncated."),
        (OSError(errno.ENOSPC, "No space left on device"), "The disk is full"),
        (KeyError("secret"), "An unexpected KeyError;"),
    ],
)
def test_a_failure_is_told_in_plain_words_and_can_be_retried(start, curator, client_for, error, message):
    errors = [error]

    def fail_once(run):
        if errors:
            raise errors.pop()

    job = start(fail_once)
    job_run(job.pk)
    client = client_for(curator)
    assert message in client.get(job.get_absolute_url()).text
    assert client.post(f"/api/v1/jobs/{job.pk}/retry/").json()["status"] == "queued"
    job_run(job.pk)
    assert client.get(f"/api/v1/jobs/{job.pk}/").json()["status"] == "done"
    assert client.post(f"/api/v1/jobs/{job.pk}/retry/").status_code == 409


def test_a_cancelled_job_stops_at_its_next_report(start, run_jobs):
    def work(run):
        services.job_cancel(job=run.job)
        run.progress(0.5, "Half way")
        pytest.fail("carried on")

    start(work)
    assert [job.status for job in run_jobs()] == ["cancelled"]


def test_a_job_whose_worker_died_starts_again_but_not_for_ever(start):
    job = start(print)
    seen = []
    for _ in range(3):
        go_silent(job, status="running")
        services.jobs_recover()
        job.refresh_from_db()
        seen.append(job.status)
    assert seen == ["queued", "queued", "failed"]


def test_a_run_that_was_replaced_cannot_touch_the_row(start):
    def work(run):
        if run.job.attempts == 1:
            go_silent(run.job)
            services.jobs_recover()
            job_run(run.job.pk)
        return {"attempt": run.job.attempts}

    job = start(work)
    job_run(job.pk)
    job.refresh_from_db()
    assert job.result == {"attempt": 2}


def test_progress_reloads_the_page_when_the_job_ends(start, curator, client_for, run_jobs):
    job = start(lambda run: None)
    url = f"/jobs/{job.pk}/progress/"
    assert "Waiting" in client_for(curator).get(url).text
    run_jobs()
    assert client_for(curator).get(url)["HX-Refresh"] == "true"


def test_the_jobs_page_lists_failures_and_says_why_others_wait(start, curator, client_for):
    def fail(run):
        raise InputError("cell\0\udcff.tif is truncated.")

    job = start(fail)
    job_run(job.pk)
    start(print, waiting=True)
    client = client_for(curator)
    page = client.get("/jobs/?show=failed").text
    assert ("cell?.tif is truncated." in page, "Waiting" in page) == (True, False)
    assert f"/jobs/{job.pk}/retry/" in page
    assert "No worker is running, so jobs wait." in page
    presence_record(name="one", queues=["light", "schedule"])
    assert "No worker is running for the heavy queue" in client.get("/jobs/").text
    presence_record(name="another", queues=["heavy"])
    assert "No worker" not in client.get("/jobs/").text
    assert client.get("/healthz?strict").json()["status"] == "ok"


def test_after_an_outage_running_jobs_get_a_round_to_report(start):
    job = start(print)
    go_silent(job, status="running")
    seen = []
    for _ in range(2):
        recover_jobs()
        job.refresh_from_db()
        seen.append(job.status)
    assert seen == ["running", "queued"]


def test_a_kind_that_this_version_lacks_fails_in_plain_words(project, run_jobs):
    go_silent(Job.objects.create(project=project, kind="from the future", title="New"))
    services.jobs_recover()
    (job,) = run_jobs()
    assert (job.status, "does not have this kind" in job.message) == ("failed", True)
