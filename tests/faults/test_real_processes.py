"""Faults beside real web, worker and beat processes, on servers that these tests start themselves."""

import json
import os
import signal
from contextlib import ExitStack

import psycopg
import pytest
import requests

from tests.faults.steering import probe_site
from tests.support.services import PostgreSQL, RabbitMQ, Redis, new_database, own

pytestmark = pytest.mark.slow

BROKERS = {"folder": None, "redis": Redis, "rabbitmq": RabbitMQ}


@pytest.fixture(scope="module")
def postgresql(unavailable):
    with own(PostgreSQL, unavailable) as server:
        yield server


@pytest.fixture(scope="module")
def site(request, tmp_path_factory, unavailable):
    """The default broker with SQLite, or a broker's server with PostgreSQL."""
    with ExitStack() as stack:
        broker, variables = None, {}
        if server := BROKERS[request.param]:
            broker = stack.enter_context(own(server, unavailable))
            database = stack.enter_context(new_database(request.getfixturevalue("postgresql").url))
            variables = {"CELERY_BROKER_URL": broker.url, "DATABASE_URL": database}
        site = stack.enter_context(probe_site(tmp_path_factory.mktemp("site"), **variables))
        site.broker = broker
        yield site


def on(*brokers):
    """Tests that share a site are run together by the place of its name in this list, so keep the order."""
    return pytest.mark.parametrize("site", brokers or list(BROKERS), indirect=True)


@on()
def test_light_jobs_pass_a_queue_of_heavy_ones(site):
    site.hold("training")
    heavy, light = [f"import {n}" for n in range(5)], [f"click {n}" for n in range(12)]
    for name in heavy:
        site.queue(name, "heavy")
    for name in light:
        site.queue(name)
    site.expect_done_once(*light)
    assert {site.jobs()[name]["status"] for name in heavy} == {"queued"}
    site.release("training")
    site.expect_done_once("training", *heavy)


@on()
def test_an_idle_worker_gets_the_job_whose_message_a_busy_one_holds(site):
    busy = site.hold("long")
    site.queue("short", "heavy")
    idle = site.start_worker("heavy")
    site.expect_done_once("short")
    assert site.starts("short") == [idle] != [busy]
    os.kill(idle, signal.SIGTERM)
    site.release("long")
    site.expect_done_once("long")


@on()
def test_a_message_delivered_again_starts_nothing(site):
    site.hold("repeated", "light")
    for _ in range(3):
        assert site.post("repeated", again=1).ok
    site.queue("behind the repeats")
    site.expect_done_once("behind the repeats")
    site.release("repeated")
    site.expect_done_once("repeated")
    assert len(site.starts("repeated")) == 1


@on()
def test_the_job_of_a_stopped_or_killed_worker_goes_to_the_next(site):
    os.kill(site.hold("moved"), signal.SIGTERM)
    site.wait_for(lambda: site.jobs()["moved"]["status"] == "queued")
    assert site.jobs()["moved"]["interruptions"] == 0

    site.start_worker("heavy")
    os.kill(site.wait_for_starts("moved", 2), signal.SIGKILL)
    site.wait_for_health(status="degraded", workers="missing", queues={"light": 1, "heavy": 0})
    assert (site.health().status_code, site.health("?strict").status_code) == (200, 503)

    site.release("moved")
    site.start_worker("heavy")
    site.expect_done_once("moved")
    assert site.jobs()["moved"]["interruptions"] == 1
    site.wait_for_health(status="ok")


@on("redis", "rabbitmq")
def test_no_job_is_lost_with_the_broker(site):
    site.hold("running at the crash")
    site.queue("waiting at the crash", "heavy")
    site.broker.kill()
    site.wait_for_health(status="degraded", broker="unreachable")
    site.queue("queued without a broker")
    site.broker.start()
    site.expect_done_once("queued without a broker")
    site.release("running at the crash")
    site.expect_done_once("running at the crash", "waiting at the crash")
    assert len(site.starts("running at the crash")) == 1
    site.wait_for_health(status="ok")


@on("redis")
def test_dropped_connections_fail_no_request_and_no_job(site, postgresql):
    site.hold("cut off")
    with psycopg.connect(postgresql.url, autocommit=True) as connection:
        others = "FROM pg_stat_activity WHERE datname LIKE 'cristae_test%'"
        assert connection.execute(f"SELECT pg_terminate_backend(pid, 10000) {others}").fetchall()
    for number in range(4):
        site.queue(f"after the cut {number}")
    site.release("cut off")
    site.expect_done_once("cut off", *(f"after the cut {number}" for number in range(4)))


@on("redis")
def test_jobs_outlast_a_crash_of_the_database(site, postgresql):
    site.hold("carries on")
    site.hold("ends meanwhile", "light")
    postgresql.kill()
    site.release("ends meanwhile")
    refused = site.post("refused")
    assert (refused.status_code, site.health().status_code) == (503, 503)
    assert "database is not answering" in refused.json()["detail"]
    assert "database is not answering" in requests.get(site.url, cookies={"sessionid": "x" * 32}).text
    site.wait_for(lambda: "The job lost the database" in site.log())

    postgresql.start()
    site.expect_done_once("ends meanwhile")
    site.release("carries on")
    site.expect_done_once("carries on")
    assert (len(site.starts("carries on")), "refused" in site.jobs()) == (1, False)
    site.wait_for_health(status="ok")


@on()
def test_every_log_line_is_json_and_leads_from_a_request_to_its_job(site):
    response = site.queue("followed")
    site.expect_done_once("followed")
    requests.get(f"{site.url}/join/not-for-the-logs/?token=not-for-the-logs")
    lines = [json.loads(line) for line in site.log().split("\n")[:-1]]
    of_request = [line for line in lines if line.get("request_id") == response.headers["X-Request-ID"]]
    assert [line["message"] for line in of_request] == ["Job queued", "Request"]
    assert of_request[0]["queued_job_id"] == response.json()["id"]
    assert "Job started" in [line["message"] for line in lines if line.get("job_id") == response.json()["id"]]
    assert "not-for-the-logs" not in site.log()
    assert "guest:guest" not in site.log()


def test_a_site_on_a_full_disk_says_so_and_carries_on_once_there_is_room(small_disk, tmp_path):
    with probe_site(tmp_path, home=small_disk.path / "home") as site:
        site.hold("running")
        small_disk.fill()
        site.wait_for_health(status="degraded", broker="unreachable")
        accepted = []
        # SQLite's log may still have room of its own.
        while (response := site.post(name := f"job {len(accepted)}")).ok:
            accepted.append(name)
            assert len(accepted) < 1000
        assert (response.status_code, name in site.jobs()) == (507, False)
        assert "disk is full" in response.json()["detail"]

        small_disk.free()
        site.release("running")
        site.queue("afterwards")
        site.expect_done_once("running", "afterwards", *accepted)
        site.wait_for_health(status="ok")
