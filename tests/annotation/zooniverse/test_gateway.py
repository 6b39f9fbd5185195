import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from cristae.annotation.zooniverse.panoptes import client as client_module
from cristae.annotation.zooniverse.panoptes import project as remote
from cristae.annotation.zooniverse.panoptes.client import Client, Credentials, ZooniverseError
from cristae.annotation.zooniverse.standin import Fault


@pytest.fixture
def client(zooniverse, remote_project):
    with Client(zooniverse.url + "/", Credentials("curator", remote_project.owner.password)) as client:
        yield client


@pytest.mark.parametrize(
    "reference",
    [
        "{id}",
        " #{id} ",
        "https://www.zooniverse.org/lab/{id}/workflows/12",
        "Lab/Mitochondria",
        "https://www.zooniverse.org/projects/lab/mitochondria/classify?workflow=3",
    ],
)
def test_a_project_is_found_however_it_is_written(client, remote_project, reference):
    assert remote.find_project(client, reference.format(id=remote_project.id))["id"] == remote_project.id


def test_a_project_that_the_account_cannot_edit_is_refused(client, zooniverse):
    zooniverse.create_project("other/cells", owner="other", password="x")
    with pytest.raises(ZooniverseError, match="neither an owner nor a collaborator"):
        remote.find_project(client, "other/cells")
    with pytest.raises(ZooniverseError, match="has no project"):
        remote.find_project(client, "99")


def test_an_application_signs_in_as_its_owner(zooniverse, remote_project):
    credentials = Credentials(
        remote_project.owner.client_id, remote_project.owner.client_secret, is_application=True
    )
    assert remote.quota(Client(zooniverse.url, credentials)).login == "curator"


def test_wrong_credentials_are_named_as_such(zooniverse, remote_project):
    for credentials, what in [
        (Credentials("curator", "wrong"), "name and password"),
        (
            Credentials(remote_project.owner.client_id, "wrong", is_application=True),
            "application id and secret",
        ),
        (Credentials("unknown", "wrong", is_application=True), "application id and secret"),
    ]:
        with pytest.raises(ZooniverseError, match=f"did not accept the {what}"):
            remote.quota(Client(zooniverse.url, credentials))


def test_neither_the_environment_nor_the_thread_chooses_the_account(zooniverse, remote_project, monkeypatch):
    other = zooniverse.account("other")
    monkeypatch.setenv("PANOPTES_USERNAME", "other")
    monkeypatch.setenv("PANOPTES_PASSWORD", other.password)
    monkeypatch.setenv("PANOPTES_CLIENT_SECRET", other.client_secret)
    ours = Client(zooniverse.url, Credentials("curator", remote_project.owner.password))
    assert remote.quota(Client(zooniverse.url, Credentials("other", other.password))).login == "other"
    with ThreadPoolExecutor(1) as elsewhere:
        assert elsewhere.submit(remote.quota, ours).result().login == "curator"


@pytest.mark.parametrize("request_name", ["open_session", "sign_in", "grant_token", "get_me"])
def test_every_step_times_out(zooniverse, remote_project, monkeypatch, request_name):
    monkeypatch.setattr(client_module, "TIMEOUT_SECONDS", 0.3)
    zooniverse.inject(request_name, Fault.HANG)
    with pytest.raises(ZooniverseError, match="did not answer in"):
        remote.quota(
            Client(zooniverse.url, Credentials("curator", remote_project.owner.password), patient=False)
        )


@pytest.mark.parametrize("request_name", ["open_session", "sign_in", "grant_token", "get_me"])
@pytest.mark.parametrize(
    "fault", [Fault.SERVER_ERROR, Fault.RATE_LIMIT, Fault.HTML_PAGE, Fault.DROP_AFTER_COMMIT]
)
def test_a_passing_failure_is_tried_again(client, zooniverse, request_name, fault):
    zooniverse.inject(request_name, fault)
    assert remote.quota(client).left == 10_000
    assert zooniverse.calls[request_name] == 2


def test_tokens_are_renewed_and_a_failed_renewal_signs_in_again(client, zooniverse):
    zooniverse.store.token_seconds = 60
    remote.quota(client)
    remote.quota(client)
    assert zooniverse.calls["sign_in"] == 1 < zooniverse.calls["grant_token"]
    zooniverse.inject("grant_token", Fault.REVOKED_TOKEN, after=1)
    assert remote.quota(client).login == "curator"
    assert zooniverse.calls["sign_in"] == 2


def test_an_empty_refusal_is_not_success(client, zooniverse, remote_project):
    workflow = remote.ensure_workflow(client, remote_project.id, 5)
    zooniverse.inject("retire_subjects", Fault.EMPTY_4XX, times=9)
    with pytest.raises(ZooniverseError, match=r"HTTP 422\): it gave no reason"):
        remote.retire(client, workflow["id"], ["1"])


def test_a_lost_reply_makes_no_second_workflow(client, zooniverse, remote_project):
    zooniverse.inject("create_workflow", Fault.DROP_AFTER_COMMIT)
    assert [remote.ensure_workflow(client, remote_project.id, 5)["id"]] == list(zooniverse.store.workflows)


def test_an_edit_survives_someone_elses(client, zooniverse, remote_project):
    workflow = zooniverse.store.workflows[remote.ensure_workflow(client, remote_project.id, 5)["id"]]
    zooniverse.inject("update_workflow", lambda: workflow.fields.update(display_name="Renamed"))
    remote.set_retirement_limit(client, workflow.id, 7)
    assert (workflow.fields["display_name"], workflow.fields["retirement"]["options"]) == (
        "Renamed",
        {"count": 7},
    )


def test_no_secret_is_logged(client, zooniverse, remote_project, caplog):
    caplog.set_level(logging.DEBUG)
    remote.ensure_workflow(client, remote_project.id, 5)
    assert "/oauth/token" in caplog.text
    for secret in (remote_project.owner.password, *zooniverse.store.tokens, *zooniverse.store.refresh_tokens):
        assert secret not in caplog.text + repr(Credentials("curator", remote_project.owner.password))


def test_importing_leaves_logging_alone_and_needs_no_django():
    program = (
        "import logging, sys, cristae.annotation.zooniverse.standin;"
        "import cristae.annotation.zooniverse.panoptes.upload;"
        "print(logging.root.handlers, logging.root.level, 'django' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "[] 30 False"
