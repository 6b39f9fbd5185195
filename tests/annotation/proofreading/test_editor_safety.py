"""The editor in Chromium: each way in which work could be lost."""

import contextlib

import pytest
from django.contrib.sessions.models import Session
from numpy.testing import assert_array_equal
from playwright.sync_api import Error, expect

from cristae.annotation.masks.selectors import mask_latest
from tests.support.factories import PASSWORD
from tests.support.proofreading import FIRST, SECOND, THIRD, EditorPage, boxes, submit, waiting_subject

pytestmark = pytest.mark.browser

DRAWN = boxes(FIRST, SECOND, THIRD)
DRAFTS = "**/draft/"


def draw_while_cut_off(editor):
    editor.page.route(DRAFTS, lambda route: route.abort())
    editor.draw_round(THIRD)
    editor.wait_for("Not saved")
    expect(editor.page.get_by_role("alert")).to_contain_text("kept in this browser")


def test_saved_is_shown_only_once_the_server_has_confirmed(editor, subject):
    held = []
    editor.open(subject).page.route(DRAFTS, lambda route: held.append(route))
    with editor.page.expect_request(DRAFTS):
        editor.draw_round(THIRD)
    editor.wait_for("Saving…")
    held.pop().fulfill(status=507, json={"detail": "The disk is full."})
    expect(editor.page.get_by_role("alert")).to_contain_text("The disk is full.")
    editor.wait_for("Not saved")
    assert not subject.drafts.exists()
    editor.page.unroute(DRAFTS)
    editor.wait_for("Saved")
    assert_array_equal(subject.drafts.get().labels, DRAWN)


def test_a_reload_straight_after_a_stroke_keeps_it(editor, subject):
    editor.open(subject).page.route(DRAFTS, lambda route: route.abort())
    editor.draw_round(THIRD)
    editor.page.reload()
    expect(editor.page.locator("#counts")).to_have_text("3 objects")
    editor.press("3", "m")
    editor.click((5, 85), (25, 85), (25, 95), (5, 95))
    editor.page.reload()
    expect(editor.page.locator("#counts")).to_have_text("4 objects")
    assert not subject.drafts.exists()
    assert_array_equal(editor.submitted(), boxes(FIRST, SECOND, THIRD, (4, 85, 5, 95, 25)))


def test_a_crashed_tab_loses_nothing(editor, subject):
    draw_while_cut_off(editor.open(subject))
    with editor.page.expect_event("crash"), contextlib.suppress(Error):
        editor.page.goto("chrome://crash")
    page = editor.page.context.new_page()
    page.goto("/proofreading/")
    expect(page.get_by_text("has now been saved")).to_be_visible()
    assert_array_equal(subject.drafts.get().labels, DRAWN)


def test_work_goes_on_through_a_dropped_network(editor, dataset):
    first, second = waiting_subject(dataset), waiting_subject(dataset)
    editor.page.goto("/proofreading/")
    with editor.page.expect_request_finished(lambda request: f"{second.pk}/frames" in request.url):
        editor.button("Start proofreading").click()
    editor.shows(first).page.context.set_offline(True)
    editor.draw_round(THIRD)
    editor.press("Enter")
    editor.shows(second).click((20, 20))
    editor.press("Enter")
    editor.wait_for("Not saved")
    editor.page.context.set_offline(False)
    editor.wait_for("Saved")
    assert_array_equal(mask_latest(first).labels, DRAWN)
    assert_array_equal(mask_latest(second).labels, boxes(SECOND))


def test_lost_replies_cause_neither_conflicts_nor_doubles(editor, subject):
    def lose_reply(route):
        route.fetch()
        route.abort()

    editor.open(subject).page.route(DRAFTS, lose_reply)
    editor.draw_round(THIRD)
    editor.wait_for("Not saved")
    editor.click((20, 20))
    editor.page.route("**/submit/", lose_reply, times=1)
    assert_array_equal(editor.submitted(), boxes(SECOND, THIRD))
    assert (subject.masks.count(), subject.drafts.count()) == (2, 0)


def test_an_expired_sign_in_is_renewed_without_leaving_the_page(editor, subject):
    editor.open(subject)
    Session.objects.all().delete()
    editor.draw_round(THIRD)
    editor.press("Enter")
    with editor.page.expect_popup() as opened:
        editor.page.get_by_role("link", name="Sign in again").click()
    opened.value.get_by_label("Username").fill("expert")
    opened.value.get_by_label("Password").fill(PASSWORD)
    opened.value.keyboard.press("Enter")
    editor.wait_for("Saved")
    assert_array_equal(mask_latest(subject).labels, DRAWN)


def test_a_draft_follows_its_expert_to_another_computer(editor, page_for, expert, subject):
    editor.open(subject).draw_round(THIRD)
    editor.wait_for("Saved")
    assert_array_equal(EditorPage(page_for(expert)).open(subject).submitted(), DRAWN)


THEIRS = (3, 85, 5, 95, 25)


@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ("Combine both", boxes(SECOND, THIRD, (4, *THEIRS[1:]))),
        ("Keep mine", DRAWN),
        ("Take second_expert", boxes(SECOND, THEIRS)),
    ],
)
def test_two_experts_on_one_mask_get_a_conflict(editor, subject, second_expert, choice, expected):
    editor.open(subject).draw_round(THIRD)
    editor.autosaved()
    submit(subject, second_expert, boxes(SECOND, THEIRS))
    editor.press("Enter")
    editor.button("Resolve").click()
    assert subject.masks.count() == 2
    editor.button(choice).click()
    editor.wait_for("Saved")
    expect(editor.page.locator("#task")).to_have_text("Verify")
    assert_array_equal(editor.submitted(), expected)
    assert_array_equal(subject.masks.get(number=2).labels, boxes(SECOND, THEIRS))


def test_a_second_window_does_not_overwrite_the_first(editor, subject):
    other = EditorPage(editor.open(subject).page.context.new_page()).open(subject)
    editor.draw_round(THIRD)
    editor.autosaved()
    other.click((20, 20))
    other.wait_for("Not saved")
    assert_array_equal(subject.drafts.get().labels, DRAWN)
    other.page.reload()
    other.button("Resolve").click()
    other.button("Combine both").click()
    assert_array_equal(other.autosaved(), boxes(SECOND, THIRD))


def test_a_browser_that_cannot_store_says_so_and_still_saves(editor, subject):
    editor.page.add_init_script("IDBObjectStore.prototype.put = () => { throw new Error('Quota exceeded'); }")
    editor.open(subject).page.route(DRAFTS, lambda route: route.abort())
    editor.draw_round(THIRD)
    expect(editor.page.get_by_role("alert")).to_contain_text("keep this page open")
    editor.page.unroute(DRAFTS)
    assert_array_equal(editor.autosaved(), DRAWN)
