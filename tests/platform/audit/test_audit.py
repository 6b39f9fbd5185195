import pytest
from django.db import connection
from django.http import HttpResponse
from django.test.utils import CaptureQueriesContext
from django.urls import path

from cristae.annotation.batches.models import Batch
from cristae.platform import urls
from cristae.platform.accounts.access import requires
from cristae.platform.accounts.models import User
from cristae.platform.audit.models import Entry
from tests.support.crowd import open_here
from tests.support.factories import PASSWORD, make_dataset, make_patch


@requires("curator")
def unheard_of(request, member):
    Batch.objects.bulk_create(Batch(project=member.project, name=name) for name in "abc")
    Batch.objects.exclude(name="a").update(seed=7)
    return HttpResponse()


urlpatterns = [path("unheard-of/", unheard_of, name="unheard_of"), *urls.urlpatterns]


@pytest.fixture
def admin(client_for):
    return client_for(User.objects.create_superuser("admin"))


def logged(admin, **filters):
    return admin.get("/api/v1/audit/", filters).json()["results"]


@pytest.mark.django_db(transaction=True)
def test_an_entry_says_who_changed_what_from_what(project, curator, expert, client_for, admin):
    client, dataset = client_for(curator), make_dataset(project, name="liver")
    make_patch(dataset), make_patch(dataset)
    client.patch(f"/api/v1/datasets/{dataset.pk}/", {"name": "kidney"})
    client.post(f"/people/{expert.pk}/roles/", {"roles": ["curator", "annotator"]}, format="multipart")
    client.post(f"/datasets/{dataset.pk}/delete/")
    deleted, promoted, renamed = logged(admin)
    assert (renamed["username"], renamed["project"], renamed["via"]) == ("curator", project.pk, "api")
    assert renamed["changes"][0]["values"] == {"name": ["liver", "kidney"]}
    assert promoted["changes"][0]["name"] == "expert"
    assert promoted["changes"][0]["values"] == {"roles": ["expert", "curator, annotator"]}
    assert deleted["changes"] == [
        {"did": "deleted", "kind": "dataset", "id": dataset.pk, "name": "kidney", "values": {}},
        {"did": "deleted", "kind": "patch", "count": 2},
    ]
    assert logged(admin, search="deleted dataset") == [deleted]
    assert logged(admin, via="page", username="curator") == [deleted, promoted]
    assert logged(admin, user=expert.pk) == logged(admin, created_before="2000-01-01") == []
    page = admin.get("/site/audit/", {"via": "api"}).text
    assert "liver → kidney" in page and "Deleted" not in page
    assert admin.get("/site/audit/", {"created_after": "soon"}).status_code == 400


@pytest.mark.urls(__name__)
def test_a_new_route_is_logged_without_its_help(curator, client_for):
    client_for(curator).post("/unheard-of/")
    assert Entry.objects.get(user=curator, action="unheard_of").changes == [
        {"did": "added", "kind": "batch", "count": 3},
        {"did": "changed", "kind": "batch", "count": 2},
    ]


@pytest.mark.django_db(transaction=True)
def test_what_was_refused_and_rolled_back_is_not_logged(curator, client_for):
    assert client_for(curator).put(f"/api/v1/members/{curator.pk}/", {"roles": ["expert"]}).status_code == 400
    assert not Entry.objects.exists()


def test_no_secret_or_personal_detail_is_logged(curator, client_for, client):
    browser = client_for(curator)
    link = browser.post("/api/v1/invitations/", {"roles": ["expert"]}).json()["url"]
    token = browser.post("/api/v1/tokens/", {"name": "my laptop"}).json()["token"]
    client.post(link, {"username": "newcomer", "password1": PASSWORD, "password2": PASSWORD})
    change = {"current_password": PASSWORD, "password": "a-new-password", "email": "me@lab.example"}
    browser.put("/api/v1/account/", change)
    authors = Entry.objects.order_by("pk").values_list("user__username", flat=True)
    assert list(authors) == ["curator", "curator", "newcomer", "curator"]
    stored = str(list(Entry.objects.values()))
    private = [link.split("/")[-2], token, "laptop", "newcomer", "lab.example", "md5$", "a-new-password"]
    assert [text for text in private if text in stored] == []


def test_the_annotators_path_pays_nothing(project, annotator, client_for):
    open_here(make_dataset(project), 1)
    client = client_for(annotator)
    with CaptureQueriesContext(connection) as queries:
        token = client.post("/api/v1/classroom/next/").json()["subject"]["token"]
        reply = client.post(f"/api/v1/classroom/{token}/answer/", {"outlines": [], "confidence": 3})
    assert reply.status_code == 204
    asked = str(queries.captured_queries)
    assert "classification" in asked and "audit_" not in asked and "_attempt" not in asked
