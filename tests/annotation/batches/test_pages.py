import pytest

from cristae.annotation.batches.models import Batch
from cristae.annotation.batches.services import batch_draw
from tests.support.factories import make_project, make_user


def test_the_api_previews_draws_edits_and_deletes(client_for, curator, stocked):
    small, _ = stocked(25), stocked(225)
    client = client_for(curator)
    body = {"size": 40, "gamma": 0.5, "seed": 3}
    plan = client.post("/api/v1/batches/preview/", body).json()
    assert ([row["drawn"] for row in plan["datasets"]], plan["lorenz"]["batch"]) == ([10, 30], [0, 0.25, 1])
    assert not Batch.objects.exists()

    batch = client.post("/api/v1/batches/", body | {"retirement_limit": 5}).json()
    assert (batch["name"], batch["gini"], batch["retirement_limit"]) == ("Batch 1", 0.25, 5)
    assert client.get("/api/v1/batches/").json()["results"][0]["counts"]["subjects"] == 40
    url = f"/api/v1/batches/{batch['id']}/"
    assert [row["dataset"] for row in client.get(url + "subjects/").json()["results"]].count(small.pk) == 10
    assert client.patch(url, {"name": "Spring"}).json()["name"] == "Spring"
    assert client.post("/api/v1/batches/", {"size": 1, "name": "Spring"}).status_code == 409
    assert client.delete(url).status_code == 204
    assert not Batch.objects.exists()


@pytest.mark.parametrize(
    "body",
    [
        {"size": 0},
        {"size": 10**30},
        {"gamma": 2},
        {"gamma": "nan"},
        {"gamma": 0.5, "target_gini": 0.2},
        {"seed": -1},
        {"volume_cap": 0},
        {"retirement_limit": 0},
        {"gold_share": "nan"},
        {"datasets": [10**30]},
    ],
)
def test_the_api_refuses_nonsense(client_for, curator, stocked, body):
    stocked(5)
    assert client_for(curator).post("/api/v1/batches/", {"size": 5} | body).status_code == 400
    assert not Batch.objects.exists()


def test_only_this_projects_curators_see_a_batch(client_for, project, curator, annotator, stocked):
    dataset = stocked(6)
    batch = batch_draw(project=project, by=curator, size=3)
    outsider = client_for(make_user(make_project(), "curator"))
    for url in (f"/batches/{batch.pk}/", f"/batches/{batch.pk}/settings/", f"/api/v1/batches/{batch.pk}/"):
        answers = [client.get(url) for client in (client_for(curator), client_for(annotator), outsider)]
        assert [answer.status_code for answer in answers] == [200, 403, 404]
    assert outsider.post("/api/v1/batches/", {"size": 1, "datasets": [dataset.pk]}).status_code == 400


def test_the_home_page_leads_from_drawing_to_sending(client_for, project, curator, stocked):
    client = client_for(curator)
    assert "Draw a batch" not in client.get("/").text
    stocked(3)
    assert "Draw a batch" in client.get("/").text
    batch_draw(project=project, by=curator, size=3)
    assert "Batch 1 is ready to go to the crowd" in client.get("/").text


@pytest.mark.browser
def test_a_curator_previews_draws_and_deletes_a_batch(page_for, curator, stocked):
    from playwright.sync_api import expect

    stocked(25), stocked(225)
    page = page_for(curator)
    page.goto("/batches/")
    page.get_by_role("link", name="Draw a batch").click()
    page.get_by_label("Number of patches").fill("40")
    expect(page.get_by_text("This batch (Gini 0.25)")).to_be_visible()
    page.get_by_label("Or a target Gini").fill("0")
    expect(page.get_by_text("This batch (Gini 0.00)")).to_be_visible()
    page.get_by_role("button", name="Draw batch").click()
    expect(page.get_by_text("Drew 40 patches.")).to_be_visible()
    page.get_by_role("link", name="Next").click()
    expect(page.get_by_text("19–36 of 40")).to_be_visible()

    page.get_by_role("main").get_by_role("link", name="Settings", exact=True).click()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete batch").click()
    expect(page.get_by_text("No batches yet")).to_be_visible()
