import pytest
from django.core import serializers

from cristae.annotation.zooniverse import services
from cristae.annotation.zooniverse.models import Connection
from cristae.errors import CristaeError

URL = "/api/v1/zooniverse/connection/"


@pytest.fixture
def save(project, remote_project):
    usual = {"zooniverse_project": remote_project.id, "identity": "curator"}
    return lambda **changes: services.connection_save(project=project, **usual | changes)


@pytest.fixture
def workflow(zooniverse, connection):
    return zooniverse.store.workflows[connection.workflow.remote_id]


def test_the_workflow_outlines_then_asks_confidence(connection, workflow):
    drawing = workflow.fields["tasks"][workflow.fields["first_task"]]
    question = workflow.fields["tasks"][drawing["next"]]
    assert [tool["type"] for tool in drawing["tools"]] == ["polygon"]
    assert [answer["label"][0] for answer in question["answers"]] == list("12345")
    assert workflow.fields["configuration"]["multi_image_mode"] == "flipbook"
    assert workflow.fields["retirement"]["options"] == {"count": 3}
    assert connection.workflow.warnings == []


def test_saving_again_keeps_the_secret_and_the_workflow(zooniverse, workflow, save):
    assert save(retirement_limit=7).workflow.retirement_limit == 7
    assert list(zooniverse.store.workflows) == [workflow.id]
    with pytest.raises(CristaeError, match="Enter the password"):
        save(identity="someone-else")


def test_the_secret_is_never_stored_or_shown_in_clear(client_for, curator, remote_project):
    client, secret = client_for(curator), remote_project.owner.password
    body = {"zooniverse_project": remote_project.slug, "identity": "curator", "secret": secret}
    refused = client.post("/zooniverse/", body | {"sign_in": "password"}, format="multipart")
    replies = [
        refused,
        client.put(URL, body),
        client.get(URL),
        client.post(URL + "test/"),
        client.get("/zooniverse/"),
    ]
    assert [reply.status_code for reply in replies] == [200] * 5
    assert not any(
        secret in reply.text or Connection.objects.get().sealed_secret in reply.text for reply in replies
    )
    assert secret not in serializers.serialize("json", Connection.objects.all())
    assert (client.delete(URL).status_code, client.get(URL).status_code) == (204, 404)


def test_wrong_credentials_replace_nothing(client_for, curator, connection, remote_project):
    body = {"zooniverse_project": remote_project.id, "identity": "curator", "secret": "wrong"}
    reply = client_for(curator).put(URL, body)
    assert (reply.status_code, reply.data["detail"]) == (
        400,
        "Zooniverse did not accept the name and password.",
    )
    assert Connection.objects.get().sealed_secret == connection.sealed_secret


def test_an_application_connects(save, remote_project):
    owner = remote_project.owner
    assert (
        save(sign_in="application", identity=owner.client_id, secret=owner.client_secret).account == "curator"
    )


def test_a_new_site_key_asks_for_the_password_again(project, connection, settings):
    settings.SECRET_KEY = "another"
    with pytest.raises(CristaeError, match="Enter it again"):
        services.connection_test(project=project)


def test_a_workflow_is_checked(project, workflow, save):
    workflow.fields |= {"active": False, "configuration": {"multi_image_clone_markers": True}}
    del workflow.fields["tasks"]["T1"]
    inactive, confidence, cloning = services.connection_test(project=project).workflow.warnings
    assert "not active" in inactive and "confidence" in confidence and "clones" in cloning
    workflow.fields["tasks"]["T0"]["tools"][0]["type"] = "point"
    with pytest.raises(CristaeError, match="no tool that outlines"):
        save(workflow_id=int(workflow.id))
    with pytest.raises(CristaeError, match="has no workflow 5"):
        save(workflow_id=5)


def test_an_open_batch_holds_the_project_and_the_limit(zooniverse, remote_project, sent, save):
    assert save(retirement_limit=1).workflow.retirement_limit == 3
    other = zooniverse.create_project("lab/other", owner="curator", password=remote_project.owner.password)
    with pytest.raises(CristaeError, match="still open"):
        save(zooniverse_project=other.id)
