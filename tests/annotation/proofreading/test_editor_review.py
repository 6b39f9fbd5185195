"""The editor in Chromium: working through the queues."""

import pytest
from numpy.testing import assert_array_equal
from playwright.sync_api import expect

from cristae.annotation.batches.models import Subject
from cristae.annotation.masks.selectors import mask_latest
from tests.support.factories import make_patch
from tests.support.proofreading import FIRST, SECOND, THIRD, EditorPage, boxes, submit, waiting_subject

pytestmark = pytest.mark.browser


def start(editor, button):
    editor.page.goto("/proofreading/")
    editor.page.get_by_text(button).click()


def states():
    return list(Subject.objects.order_by("pk").values_list("state", flat=True))


def test_a_chunk_is_proofread_verified_and_settled(editor, page_for, dataset, second_expert, third_expert):
    right, wrong, skipped, torn = (waiting_subject(dataset, doubt=doubt) for doubt in (4, 3, 2, 1))
    start(editor, "Start proofreading")
    editor.shows(right).press("Enter")
    editor.shows(wrong).click((20, 20))
    editor.press("Enter")
    editor.shows(skipped).press("k")
    editor.shows(torn).button("Exclude").click()
    editor.page.get_by_label("Why exclude it?").fill("Torn section")
    editor.press("Enter")
    editor.page.get_by_role("link", name="Back to the queues").click()
    expect(editor.button("Bring back the 1")).to_be_visible()
    assert states() == ["verifying", "verifying", "proofreading", "excluded"]
    assert torn.reviews.get().comment == "Torn section"
    assert wrong.reviews.get().seconds > 0

    verifier = EditorPage(page_for(second_expert))
    start(verifier, "Start verifying")
    verifier.shows(right).press("Enter")
    verifier.shows(wrong).press("n")
    expect(verifier.page.locator("#advice")).to_contain_text("Removed by the last expert")
    verifier.click((20, 20))
    verifier.button("Dispute").click()
    verifier.page.get_by_label("What is wrong?").fill("It has <b>cristae</b>")
    verifier.press("Enter")
    expect(verifier.page.get_by_text("is in dispute")).to_be_visible()
    assert states()[:2] == ["verified", "disputed"]

    judge = EditorPage(page_for(third_expert))
    start(judge, "Give your verdict")
    expect(judge.shows(wrong).page.locator("#reviews")).to_contain_text("It has <b>cristae</b>")
    judge.page.get_by_label("Your comment").fill("Those are folds")
    judge.button("Comment").click()
    expect(judge.page.locator("#reviews")).to_contain_text("Those are folds")
    judge.button("Use the earlier mask").click()
    assert_array_equal(judge.submitted(), boxes(SECOND))
    assert wrong.state == "verified"


def test_a_hasty_enter_can_be_taken_back_and_a_held_one_counts_once(editor, dataset):
    first, second = waiting_subject(dataset), waiting_subject(dataset)
    start(editor, "Start proofreading")
    editor.shows(first).page.keyboard.down("Enter")
    editor.shows(second).page.keyboard.down("Enter")
    editor.page.keyboard.up("Enter")
    editor.press("PageUp")
    editor.shows(first).click((20, 20))
    assert_array_equal(editor.submitted(), boxes(SECOND))
    editor.shows(second)
    assert states() == ["verifying", "proofreading"]


def test_what_another_expert_did_meanwhile_is_passed_over(editor, dataset, second_expert):
    subjects = [waiting_subject(dataset) for _ in range(6)]
    start(editor, "Start proofreading")
    editor.shows(subjects[0])
    submit(subjects[4], second_expert)
    for subject in subjects[:4]:
        editor.shows(subject).press("Enter")
    editor.shows(subjects[5])


def test_gold_is_drawn_on_a_bare_image(editor, dataset):
    make_patch(dataset, (96, 128))
    start(editor, "Start drawing gold")
    editor.page.wait_for_url("**/queues/gold/")
    editor.shows(Subject.objects.get(is_gold=True)).draw_round(FIRST)
    assert_array_equal(editor.submitted(), boxes(FIRST))


def test_an_old_version_is_viewed_and_restored(editor, subject, expert):
    submit(subject, expert, boxes(THIRD))
    editor.page.goto(f"/proofreading/subjects/{subject.pk}/history/")
    editor.page.get_by_role("link", name="View version 1").click()
    editor.shows(subject).click((20, 20))
    expect(editor.page.locator("#counts")).to_have_text("2 objects")
    expect(editor.page.locator("[data-command=submit]")).to_be_disabled()
    editor.page.go_back()
    editor.button("Restore version 1").click()
    expect(editor.page.get_by_text("Restored from version 1")).to_be_visible()
    assert_array_equal(mask_latest(subject).labels, boxes(FIRST, SECOND))
