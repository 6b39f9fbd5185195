import pytest
from django.urls import reverse

from tests.support.crowd import box
from tests.support.factories import make_project, make_user


def routes(batch):
    general = [
        *(reverse(f"zooniverse:{name}") for name in ("settings", "exports", "test", "disconnect", "poll")),
        *(reverse(f"api:zooniverse-{name}") for name in ("connection", "test", "poll", "exports")),
    ]
    by_id = [
        *(reverse(f"zooniverse:{name}", args=[batch.pk]) for name in ("preview", "send")),
        *(reverse(f"api:zooniverse-{name}", args=[batch.pk]) for name in ("batch", "send", "preview")),
        reverse("api:zooniverse-frame", args=[batch.subjects.first().pk, 0]),
    ]
    return general, by_id


def statuses(client, urls):
    return {method(url).status_code for url in urls for method in (client.get, client.post)} - {405}


def test_only_this_projects_curators_get_in(client_for, expert, annotator, connection, batch):
    general, by_id = routes(batch)
    for user in (expert, annotator):
        assert statuses(client_for(user), general + by_id) == {403}
    assert statuses(client_for(make_user(make_project(), "curator")), by_id) == {404}


@pytest.mark.browser
def test_connect_preview_send_and_receive(
    page_for, worker, curator, zooniverse, remote_project, batch, tmp_path
):
    from playwright.sync_api import expect

    page = page_for(curator)
    page.goto(reverse("batches:detail", args=[batch.pk]))
    page.get_by_role("link", name="Connect Zooniverse").click()
    page.get_by_label("Project", exact=True).fill(remote_project.id)
    page.get_by_label("Zooniverse name").fill("curator")
    page.get_by_label("Password or").fill("wrong")
    page.get_by_role("button", name="Test and save").click()
    expect(page.get_by_role("alert")).to_contain_text("did not accept the name and password")
    page.get_by_label("Password or").fill(remote_project.owner.password)
    page.get_by_role("button", name="Test and save").click()

    page.get_by_role("link", name="Preview as a volunteer").click()
    page.get_by_role("button", name="Subject 2").click()
    expect(page.locator("#metadata")).to_contain_text(batch.subjects.order_by("token")[1].token.hex)
    page.go_back()

    page.get_by_role("button", name="Send to Zooniverse").click()
    expect(page.get_by_text("4 subjects in the set")).to_be_visible()
    first, second, *_ = zooniverse.subjects()
    zooniverse.classify(first.id, [box(10, 10, 90, 90)], volunteer="a")
    page.get_by_role("button", name="Check now").click()
    expect(page.get_by_text("Last checked")).to_be_visible()

    zooniverse.classify(second.id, [box(10, 10, 90, 90), box(-90, 0, -10, 50)], volunteer="a")
    page.get_by_role("link", name="Upload an export").click()
    page.get_by_label("Classification export").set_input_files(zooniverse.write_export(tmp_path / "mine.csv"))
    page.get_by_role("button", name="Upload").click()
    report = page.locator(".card", has=page.get_by_role("heading", name="mine.csv"))
    expect(report.locator("dd")).to_have_text(["2", "1", "1"])
    expect(report).to_contain_text("wholly outside the image")
