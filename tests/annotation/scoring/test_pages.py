import csv

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from rest_framework.test import APIClient

from cristae.annotation.crowd.models import Annotator, Classification
from tests.support.crowd import box, classify, gold_copy, painted, received, record
from tests.support.factories import make_batch, make_dataset, make_project, make_user

ONE, TWO = box(10, 10, 50, 50), box(150, 150, 190, 190)


@pytest.fixture
def batch(project, run_jobs):
    dataset = make_dataset(project, name="secret-liver")
    batch = make_batch(dataset, 2, retirement_limit=2, early_retirement=False)
    for subject in (gold_copy(batch, painted(ONE, TWO)), batch.subjects.earliest("pk")):
        classify(subject, "hasty", [ONE])
        classify(subject, "=<b>thorough", [ONE, TWO])
    run_jobs()
    return batch


@pytest.fixture
def hasty(batch):
    return Annotator.objects.get(name="hasty")


@pytest.fixture
def as_curator(client_for, curator):
    return client_for(curator)


def table(response):
    return list(csv.DictReader(response.content.decode("utf-8-sig").splitlines()))


def curator_urls(batch, annotator):
    subject = batch.subjects.earliest("pk").pk
    pages = [f"/annotators/{annotator.pk}/", f"/consensus/{subject}/", f"/batches/{batch.pk}/progress/"]
    pages += [f"/{page}/?batch={batch.pk}" for page in ("annotators", "annotators/accuracy", "consensus")]
    api = [f"annotators/{annotator.pk}/", f"annotators/{annotator.pk}/report/", f"consensus/{subject}/"]
    api += [f"batches/{batch.pk}/progress/", f"classifications/{Classification.objects.first().pk}/"]
    api += [f"{name}/?batch={batch.pk}" for name in ("annotators", "annotators/plots", "scores")]
    return pages + [f"/api/v1/{path}" for path in api]


def test_the_curators_pages_are_closed_to_students_and_other_projects(
    batch, hasty, as_curator, annotator, client_for
):
    clients = as_curator, client_for(annotator), client_for(make_user(make_project(), "curator"))
    for url in curator_urls(batch, hasty):
        responses = [client.get(url) for client in clients]
        assert [response.status_code for response in responses] == [200, 403, 404], url
        assert "<b>" not in responses[0].text or url.startswith("/api/")
    for name in ("classifications", "consensus", "scores", "annotators"):
        counts = [client.get(f"/api/v1/{name}/").json().get("count") for client in clients]
        assert counts[0] > 0
        assert counts[1:] == [None, 0]


def test_pages_of_an_empty_project_say_what_to_do(as_curator, annotator, client_for):
    for url in ("/annotators/", "/consensus/"):
        assert "No answers yet" in as_curator.get(url).text
    assert "Nothing to plot yet" in as_curator.get("/annotators/accuracy/").text
    assert "No answers yet" in client_for(annotator).get("/my-scores/").text


def test_queries_do_not_grow_with_the_rows(project, batch, hasty, as_curator, run_jobs):
    def count_queries():
        counts = {}
        for url in [*curator_urls(batch, hasty), "/", f"/batches/{batch.pk}/"]:
            with CaptureQueriesContext(connection) as queries:
                as_curator.get(url)
            counts[url] = len(queries)
        return counts

    before = count_queries()
    subjects = [batch.subjects.earliest("pk"), gold_copy(batch), gold_copy(batch)]
    record(project, *(received(subject, name, [ONE]) for subject in subjects for name in ("hasty", *"abcd")))
    run_jobs()
    assert count_queries() == before


def test_tables_download_with_intervals_and_names_as_text(batch, as_curator):
    rows = table(as_curator.get("/annotators/?download=annotators&reference=gold&order=best"))
    assert [(row["annotator"], row["f1_50"], row["missed"]) for row in rows] == [
        ("'=<b>thorough", "1.0", "0"),
        ("hasty", "0.6667", "1"),
    ]
    assert float(rows[0]["f1_50_low"]) < 0.5
    assert len(table(as_curator.get("/annotators/?download=scores"))) == 4
    assert len({row["plot"] for row in table(as_curator.get("/annotators/accuracy/?download=plots"))}) == 3
    assert [row["annotators"] for row in table(as_curator.get("/consensus/?format=csv"))] == ["2", "2"]


def test_a_linked_student_sees_their_own_work_and_nothing_else(hasty, as_curator, annotator, client_for):
    as_curator.post(f"/annotators/{hasty.pk}/account/", {"user": annotator.pk}, format="multipart")
    student = client_for(annotator)
    page = student.get("/my-scores/").text
    assert "Commonest recent mistake: missing mitochondria" in page
    assert "thorough" not in page
    assert "secret-liver" not in page
    assert student.get("/api/v1/my-scores/report/").json()["by_reference"]["gold"]["mistakes"]["missed"] == 1
    assert student.get("/api/v1/my-scores/answers/").json()["count"] == 2

    student.put("/api/v1/my-scores/credit/", {"name": "A  Student"})
    assert Annotator.objects.get(pk=hasty.pk).credit_name == "A Student"
    as_curator.put(f"/api/v1/annotators/{hasty.pk}/account/", {"user": None})
    assert "No answers yet" in student.get("/my-scores/").text
    assert Annotator.objects.get(pk=hasty.pk).credit_name == ""


def test_only_a_member_can_be_linked(hasty, as_curator):
    outsider = make_user(make_project(), "annotator")
    assert as_curator.put(f"/api/v1/annotators/{hasty.pk}/account/", {"user": outsider.pk}).status_code == 400


def test_a_private_link_needs_no_account_and_can_be_revoked(hasty, as_curator):
    endpoint, visitor = f"/api/v1/annotators/{hasty.pk}/link/", APIClient()
    old = as_curator.post(f"/annotators/{hasty.pk}/").context["link"]
    assert visitor.get(old).status_code == 200
    link = as_curator.post(endpoint).json()["url"]
    assert visitor.get(old).status_code == 404
    assert "missing mitochondria" in visitor.get(link).text
    for name in ("A Volunteer", ""):
        visitor.post(link, {"name": name}, format="multipart")
        assert set(Annotator.objects.values_list("credit_name", flat=True)) == {"", name}
    as_curator.post(f"/api/v1/annotators/{hasty.pk}/revoke-link/")
    assert visitor.get(link).status_code == 404


def test_an_erased_identity_stays_erased_and_its_outlines_stay(project, batch, hasty, as_curator):
    item = received(batch.subjects.earliest("pk"), "hasty", [ONE])
    record(project, item)
    Classification.objects.update(metadata={"user_agent": "a browser"})
    as_curator.post(f"/annotators/{hasty.pk}/erase/")
    record(project, item)
    assert "hasty" not in str(list(Annotator.objects.values()))
    assert list(hasty.classifications.values_list("outline_count", "metadata")) == [(1, {})] * 3


def test_the_subject_page_explains_each_object(batch, as_curator):
    subject = batch.subjects.earliest("pk")
    explained = as_curator.get(f"/api/v1/consensus/{subject.pk}/").json()
    assert sorted(found["voters"] for found in explained["objects"] + explained["rejected"]) == [1, 2]
    assert set(explained["votes"][::2]) == {0, 1, 2}
    assert "1 of 2" in as_curator.get(f"/consensus/{subject.pk}/").text
    for other in batch.subjects.exclude(pk=subject.pk):
        assert "Result so far" in as_curator.get(f"/consensus/{other.pk}/").text


def test_closing_and_recomputing_through_the_api(batch, as_curator, run_jobs):
    url = f"/api/v1/batches/{batch.pk}"
    assert as_curator.post(f"{url}/recompute/", {"method": "dice"}).status_code == 400
    assert as_curator.post(f"{url}/recompute/", {"method": "paper"}).status_code == 202
    assert as_curator.post(f"{url}/close/").status_code == 202
    run_jobs()
    progress = as_curator.get(f"{url}/progress/").json()
    assert (progress["retired"], progress["updating"], progress["estimated_finish"]) == (2, 0, None)
