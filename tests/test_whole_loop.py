"""From an empty site to labels over the slices, by clicking, against real workers on each broker."""

import io
import re
import zipfile
from contextlib import ExitStack

import numpy as np
import pytest
import requests
import tifffile
from playwright.sync_api import expect

from cristae.annotation.zooniverse.standin import StandIn
from tests.support.crowd import box
from tests.support.datasets import save_stack
from tests.support.factories import PASSWORD, simulated
from tests.support.proofreading import EditorPage
from tests.support.services import PostgreSQL, RabbitMQ, Redis, new_database, new_queues, running
from tests.support.serving import environment, serving, serving_in_parts

pytestmark = [pytest.mark.browser, pytest.mark.slow]

SHAPE = (6, 448, 448)
SHOWN = 480 / 224
AGREED, FALSE = box(20, 20, 70, 60), box(120, 20, 170, 60)


def click(page, name):
    page.get_by_role("button", name=name, exact=True).or_(
        page.get_by_role("link", name=name, exact=True)
    ).first.click()


def join(page, link, username):
    page.goto(link)
    page.get_by_label("Username").fill(username)
    page.get_by_label("Password", exact=True).fill(PASSWORD)
    page.get_by_label("Password again").fill(PASSWORD)
    click(page, "Create account")
    return page


def invite_experts(page):
    page.locator(".menu summary").click()
    click(page, "People and project")
    page.get_by_label("Role").select_option("expert")
    page.get_by_label("Number of people").fill("2")
    click(page, "Create link")
    return page.get_by_label("Invitation link").input_value()


def take_next_step(page):
    click(page, "Cristae")
    page.locator(".next-steps .primary").click()


def upload_and_cut(page, stack):
    take_next_step(page)
    page.get_by_label("Choose files").set_input_files(stack)
    page.get_by_label("Organism").fill("Mouse")
    click(page, "Import")
    expect(page.get_by_alt_text("A kept patch").first).to_be_visible()


def draw_batch(page):
    take_next_step(page)
    page.get_by_label("Number of patches").fill("2")
    click(page, "Draw batch")
    expect(page.get_by_text("Gini coefficient").first).to_be_visible()


def annotate_on_zooniverse(page, zooniverse):
    zooniverse.create_project("lab/mitochondria", owner="lab", password=PASSWORD)
    click(page, "Connect Zooniverse")
    page.get_by_label("Project", exact=True).fill("lab/mitochondria")
    page.get_by_label("Zooniverse name").fill("lab")
    page.get_by_label("Password or").fill(PASSWORD)
    click(page, "Test and save")
    click(page, "Send to Zooniverse")
    expect(page.get_by_text("2 subjects in the set")).to_be_visible()
    strong, weak = zooniverse.subjects()
    assert len(strong.frames) == 5
    for person in range(10):
        zooniverse.classify(strong.id, [AGREED * SHOWN], volunteer=f"volunteer{person}")
        outlines = [AGREED * SHOWN, FALSE * SHOWN][: 2 if person < 8 else 1]
        zooniverse.classify(weak.id, outlines, volunteer=f"volunteer{person}")
    click(page, "Check now")


def next_subject(page, after=""):
    expect(page.locator("#stage")).to_have_attribute("data-subject", re.compile(rf"^(?!{after}$)\d+$"))
    return page.locator("#stage").get_attribute("data-subject")


def start_when_offered(page, button):
    click(page, "Proofreading")
    for _ in range(300):
        if page.get_by_role("button", name=button, disabled=False).count():
            return click(page, button)
        page.wait_for_timeout(200)
        page.reload()
    return pytest.fail(f"{button} was never offered")


def proofread(page):
    """The weak subject comes first: delete its false object, add one, and erase part of another."""
    start_when_offered(page, "Start proofreading")
    editor, first = EditorPage(page), next_subject(page)
    editor.press("ArrowRight", "ArrowLeft", "q")
    editor.click((145, 40))
    editor.press("m", "p")
    editor.drag((100, 150), (140, 150))
    editor.press("e")
    editor.drag((20, 10), (20, 70))
    editor.press("Enter")
    next_subject(page, after=first)
    editor.press("Enter")
    click(page, "Back to the queues")


def verify(page):
    start_when_offered(page, "Start verifying")
    first = next_subject(page)
    page.keyboard.press("Enter")
    next_subject(page, after=first)
    page.keyboard.press("Enter")
    click(page, "Back to the queues")


def downloaded(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name).first.click()
    return io.BytesIO(download.value.path().read_bytes())


def cut_release(page):
    click(page, "Releases")
    click(page, "Cut a release")
    click(page, "Release 1")
    archive = zipfile.ZipFile(downloaded(page, "Download"))
    masks = [
        tifffile.imread(io.BytesIO(archive.read(name))) for name in archive.namelist() if "/masks/" in name
    ]
    return sorted(masks, key=np.max)


def retrain_and_segment(page):
    take_next_step(page)
    page.get_by_label("Minutes of training").fill("0.1")
    click(page, "Retrain")
    expect(page.get_by_text("Time left")).to_be_visible()
    expect(page.get_by_text("Sample predictions")).to_be_visible()
    expect(page.get_by_text("from scratch")).to_be_visible()
    click(page, "Segment")
    expect(page.locator(".viewer")).to_have_attribute("aria-busy", "false")
    expect(page.get_by_role("checkbox", name="Labels")).to_be_checked()
    return tifffile.imread(downloaded(page, "Download TIFF"))


@pytest.fixture(params=["laptop", "redis", "rabbitmq and s3"])
def start_site(request, tmp_path, unavailable):
    """`cristae serve` with nothing set, or a server's processes on PostgreSQL."""
    if request.param == "laptop":
        yield lambda **variables: serving("serve", env=environment(tmp_path / "home", **variables))
        return
    with ExitStack() as stack:
        enter = stack.enter_context
        broker = enter(running(Redis if request.param == "redis" else RabbitMQ, unavailable))
        database = enter(new_database(enter(running(PostgreSQL, unavailable))))
        shared = enter(new_queues(broker)) | {"DATABASE_URL": database, "CRISTAE_LOG_LEVEL": "warning"}
        workers_home = tmp_path / "home"
        if "s3" in request.param:
            # With a bucket, the workers need no folder in common with the web.
            workers_home = tmp_path / "another machine"
            shared |= request.getfixturevalue("bucket_environment") | {"CRISTAE_SECRET_KEY": "shared" * 10}
        yield lambda **variables: serving_in_parts(
            env=environment(tmp_path / "home", **shared, **variables),
            worker_env=environment(workers_home, **shared, **variables),
        )


def test_steps_one_to_eight(start_site, new_page, tmp_path):
    stack = save_stack(tmp_path / "cells.tif", simulated(SHAPE)[0])
    with (
        StandIn(port=0) as zooniverse,
        start_site(PANOPTES_ENDPOINT=zooniverse.url) as site,
    ):
        curator = join(new_page(), site["setup_url"], "curator")
        invitation = invite_experts(curator)
        upload_and_cut(curator, stack)
        draw_batch(curator)
        annotate_on_zooniverse(curator, zooniverse)
        proofread(join(new_page(), invitation, "expert"))
        verify(join(new_page(), invitation, "second-expert"))
        untouched, corrected = cut_release(curator)
        labels = retrain_and_segment(curator)
        click(curator, "Cristae")
        counts = curator.locator(".loop strong").all_text_contents()
        health = requests.get(f"{site['url']}/healthz").json()

    assert (untouched > 0).sum() == pytest.approx(50 * 40, rel=0.05)
    assert [bool(corrected[y, x]) for x, y in [(45, 40), (145, 40), (120, 150), (21, 40)]] == [
        True,
        False,
        True,
        False,
    ]
    assert labels.shape == SHAPE
    assert len(counts) == 8
    assert "0" not in counts
    assert (health["broker"], health["queues"]) == ("ok", {"light": 1, "heavy": 1})
