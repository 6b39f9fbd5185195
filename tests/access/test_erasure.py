"""After an erasure, no table and no stored file says who it was, and the outlines are as they were."""

import pytest
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile

from cristae.annotation.crowd.models import Annotator, Classification
from cristae.annotation.zooniverse.services import export_upload
from cristae.platform.accounts.models import User
from cristae.platform.jobs.services import job_cancel
from tests.support.crowd import box, open_here, received, record
from tests.support.datasets import stored_files
from tests.support.factories import PASSWORD, make_batch, make_dataset, make_project, make_user

OUTLINE = box(20, 20, 60, 60)


def tables_holding(text):
    return [model.__name__ for model in apps.get_models() if text in str(list(model.objects.values()))]


def outlines():
    return [[one.tolist() for one in row.answer.outlines] for row in Classification.objects.order_by("pk")]


def test_a_volunteer_stays_erased_through_old_and_new_exports(
    project, curator, client_for, django_capture_on_commit_callbacks
):
    first, second = make_batch(make_dataset(project), 2).subjects.all()

    def by_them(subject):
        item = received(subject, "quillfeather", [OUTLINE])
        item.annotations.append({"task": "T9", "value": "Greetings from quillfeather"})
        item.metadata["session"] = "quillfeather's browser"
        return item

    old, client = by_them(first), client_for(curator)
    record(project, old)
    export = b"classification_id,user_name,user_id,annotations,subject_ids\n1,quillfeather,7,[],1\n"
    job_cancel(job=export_upload(project=project, by=curator, file=SimpleUploadedFile("a.csv", export)))
    url = f"/api/v1/annotators/{Annotator.objects.get().pk}"
    client.put(f"{url}/account/", {"user": curator.pk})
    Annotator.objects.filter(source="zooniverse").update(credit_name="Dr quillfeather")
    link = client.post(f"{url}/link/").json()["url"]
    assert stored_files("exports") and len(tables_holding("quillfeather")) == 2
    with django_capture_on_commit_callbacks(execute=True):
        client.post(f"{url}/erase/")
    client.post(f"{url}/erase/")
    recorded = record(project, old, by_them(first), by_them(second))
    assert (recorded.known, recorded.added, recorded.uncounted) == (1, 2, 1)
    assert (tables_holding("quillfeather"), stored_files("exports")) == ([], [])
    assert outlines() == [[OUTLINE.tolist()]] * 3
    assert client.get(link).status_code == 404
    assert User.objects.get().is_active


@pytest.fixture
def student(project, client_for):
    """Has answered once, asked for credit, and given an e-mail address."""
    open_here(make_dataset(project), 1)
    user = make_user(project, "annotator", username="quillfeather")
    client = client_for(user)
    token = client.post("/api/v1/classroom/next/").json()["subject"]["token"]
    client.post(f"/api/v1/classroom/{token}/answer/", {"outlines": [OUTLINE.tolist()], "confidence": 4})
    client.put("/api/v1/my-scores/credit/", {"name": "Dr quillfeather"})
    client.put("/api/v1/account/", {"current_password": PASSWORD, "email": "quillfeather@lab.example"})
    client.post("/api/v1/tokens/", {"name": "quillfeather's laptop"})
    return user


@pytest.mark.parametrize("by", ["curator", "admin", "themselves"])
def test_a_student_is_erased_with_their_account(student, by, curator, client_for):
    browser = client_for(student)
    if by == "curator":
        client_for(curator).post(f"/annotators/{student.annotators.get().pk}/erase/")
    elif by == "admin":
        client_for(User.objects.create_superuser("admin")).post(f"/site/accounts/{student.pk}/erase/")
    else:
        client_for(student).post("/account/", {"form": "erase", "old_password": PASSWORD}, format="multipart")
    assert tables_holding("quillfeather") == []
    assert outlines() == [[OUTLINE.tolist()]]
    assert browser.get("/api/v1/account/").status_code == 401


def test_a_curator_cannot_close_an_account_that_another_project_uses(student, curator, client_for):
    student.memberships.create(project=make_project(), role="annotator")
    client_for(curator).post(f"/api/v1/annotators/{student.annotators.get().pk}/erase/")
    assert tables_holding("quillfeather") == ["User", "ApiToken"]
