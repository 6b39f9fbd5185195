"""The stand-in as the unmodified panoptes-client sees it, known failures included."""

import io

import panoptes_client as library
import pytest
import redo
import requests

from cristae.annotation.zooniverse.panoptes import workflow as design
from cristae.annotation.zooniverse.panoptes.client import Panoptes, PanoptesAPIException
from cristae.annotation.zooniverse.standin import Fault


@pytest.fixture
def panoptes(zooniverse, remote_project, monkeypatch):
    monkeypatch.setattr(redo, "time", type("NoWait", (), {"sleep": staticmethod(lambda seconds: None)}))
    yield Panoptes.connect(
        endpoint=zooniverse.url, username="curator", password=remote_project.owner.password
    )
    Panoptes._local.panoptes_client = None


@pytest.fixture
def workflow(panoptes, remote_project):
    reply, _ = panoptes.post("/workflows", json={"workflows": design.definition(remote_project.id, 2)})
    return library.Workflow.find(reply["workflows"][0]["id"])


@pytest.fixture
def upload(panoptes, remote_project, frames):
    def upload():
        subject = library.Subject()
        subject.links.project = remote_project.id
        for frame in frames:
            subject.add_location(io.BytesIO(frame), manual_mimetype="image/jpeg")
        subject.save()
        return subject

    return upload


def test_the_librarys_own_classes_upload_link_page_and_retire(
    zooniverse, remote_project, workflow, upload, frames
):
    subject_set = library.SubjectSet()
    subject_set.links.project = library.Project.find(slug=remote_project.slug)
    subject_set.display_name = "a"
    subject_set.save()
    subjects = [upload() for _ in range(4)]
    subject_set.add(subjects)
    workflow.links.subject_sets.add(subject_set)
    assert [subject.frames for subject in zooniverse.subjects()] == [frames] * 4

    made = [zooniverse.classify(subject.id, volunteer="a") for subject in subjects]
    assert [
        each.id
        for each in library.Classification.where(scope="project", project_id=remote_project.id, last_id=0)
    ] == made

    workflow.retire_subjects([subjects[0]], "consensus")
    zooniverse.classify(subjects[1].id, volunteer="a")
    zooniverse.classify(subjects[2].id, volunteer="b")
    assert [subject.id for subject in zooniverse.subjects()] == [subjects[1].id, subjects[3].id]


def test_edits_need_the_records_own_etag(panoptes, remote_project, workflow):
    with pytest.raises(PanoptesAPIException, match="If-Match"):
        panoptes.put(f"/workflows/{workflow.id}", json={"workflows": {"display_name": "x"}})
    listed = next(library.Workflow.where(project_id=remote_project.id))
    listed.retirement = design.retirement(9)
    with pytest.raises(PanoptesAPIException, match="has changed"):
        listed.save()
    workflow.retirement = design.retirement(9)
    workflow.save()
    assert library.Workflow.find(workflow.id).retirement["options"] == {"count": 9}


def test_an_active_workflow_of_a_live_project_keeps_its_tasks(remote_project, workflow):
    remote_project.live = True
    workflow.tasks = {}
    with pytest.raises(PanoptesAPIException, match="live project"):
        workflow.save()


def test_the_quota(remote_project, upload):
    remote_project.owner.subject_limit = 1
    upload()
    with pytest.raises(PanoptesAPIException, match="1 subjects of 1 maximum"):
        upload()


def test_the_library_hides_expired_upload_addresses(zooniverse, upload):
    zooniverse.store.upload_seconds = -1
    assert zooniverse.store.subjects[upload().id].frames == [None] * 5


def test_the_library_doubles_a_subject_after_a_late_error(zooniverse, upload):
    zooniverse.inject("create_subject", Fault.ERROR_AFTER_COMMIT)
    upload()
    assert len(zooniverse.store.subjects) == 2


def test_the_library_takes_an_expired_token_for_success(zooniverse, workflow):
    for token in zooniverse.store.tokens.values():
        token.expires = 0
    workflow.retire_subjects([1], "consensus")
    assert zooniverse.store.workflows[workflow.id].retired == {}


def test_the_api_needs_its_accept_header(zooniverse, remote_project):
    assert requests.get(f"{zooniverse.url}/api/projects/{remote_project.id}", timeout=30).status_code == 404
