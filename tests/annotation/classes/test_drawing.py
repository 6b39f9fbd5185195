import numpy as np
import pytest
from playwright.sync_api import expect

from cristae.annotation.crowd.models import Classification
from cristae.annotation.masks.services import candidates_replace
from tests.support.classes import ER, VESICLE
from tests.support.crowd import open_here
from tests.support.proofreading import FIRST, SECOND, THIRD, EditorPage, boxes, waiting_subject

pytestmark = pytest.mark.browser


def test_a_student_chooses_each_outlines_class(transactional_db, classes, dataset, annotator, page_for):
    open_here(dataset, 2)
    page = page_for(annotator)
    page.goto("/annotate/")
    page.get_by_role("link", name="Start annotating").click()
    expect(page.locator("#workspace")).to_have_attribute("aria-busy", "false")
    corner = page.locator("canvas").bounding_box()
    x, y = corner["x"] + corner["width"] / 2, corner["y"] + corner["height"] / 2
    page.get_by_role("button", name="vesicles").click()
    for left in (-200, -50, 100):
        page.mouse.move(x + left, y)
        page.mouse.down()
        for right, down in ((80, 0), (80, 80), (0, 80)):
            page.mouse.move(x + left + right, y + down)
        page.mouse.up()
        page.keyboard.press("c")
    page.reload()
    expect(page.locator("#submit")).to_have_text("Submit 3 outlines")
    page.keyboard.press("4")
    page.keyboard.press("Enter")
    expect(page.locator("#answered")).to_have_text("1 done")
    assert Classification.objects.get().outline_classes == [2, 0, 1]


def test_an_expert_draws_and_changes_classes(transactional_db, classes, dataset, expert, page_for):
    band, stray, ghost = (ER, 60, 0, 96, 50), (ER, 0, 50, 8, 70), (VESICLE + 1, 70, 30, 90, 45)
    subject = waiting_subject(dataset, boxes(FIRST, SECOND, band, stray))
    candidates_replace(subject=subject, source="model", candidates=[(boxes(ghost), 0.7)])
    editor = EditorPage(page_for(expert)).open(subject)
    editor.click((60, 4))
    editor.press(".")
    editor.draw_round(THIRD)
    editor.press(".", "r")
    editor.click((70, 60))
    editor.press("q")
    editor.click((38, 80))
    editor.button("mitochondria").click()
    editor.draw_round((2, 70, 5, 80, 20))
    expect(editor.page.locator("#counts")).to_have_text("4 objects")
    expected = boxes(FIRST, band, (ER, *THIRD[1:]), (VESICLE, *SECOND[1:]), ghost, (2, 70, 5, 80, 20))
    assert np.array_equal(editor.submitted(), expected)
