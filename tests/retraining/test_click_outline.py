"""The editor's click-to-outline tool, from the pointer to a worker and back."""

import numpy as np
import pytest
from playwright.sync_api import expect

from cristae import training
from cristae.platform.jobs.models import Job
from cristae.retraining.services import outlining
from tests.support.proofreading import FIRST, SECOND, EditorPage, boxes, waiting_subject


def ask(api, subject, x=5, y=5):
    return api.get(f"/api/v1/proofreading/subjects/{subject.pk}/outline/", {"x": x, "y": y})


@pytest.mark.browser
def test_a_click_adds_the_models_outline_as_one_undo_step(
    request, train, dataset, expert, page_for, monkeypatch
):
    subject, editor = waiting_subject(dataset), EditorPage(page_for(expert))
    expect(editor.open(subject).button("Outline")).to_have_count(0)

    def square_at(image, model, *, y, x):
        assert (image.shape, model.card.preset) == ((1, 96, 128), "recursive-mask")
        top, left = int(y) - 8, int(x) - 8
        return boxes((1, top, left, top + 16, left + 16)) > 0 if y > 10 else boxes() > 0

    train(preset="recursive-mask")
    monkeypatch.setattr(training, "outline_at", square_at, raising=False)
    request.getfixturevalue("worker")
    editor.open(subject).press("i")
    editor.click((100.5, 5.5))
    expect(editor.page.locator("#advice")).to_contain_text("sees nothing here")
    editor.click((44.5, 20.5))
    expect(editor.page.locator("#counts")).to_have_text("3 objects")
    assert np.array_equal(editor.autosaved(), boxes((3, 12, 36, 28, 52), FIRST, SECOND))
    editor.press("Control+z")
    expect(editor.page.locator("#counts")).to_have_text("2 objects")
    assert not Job.objects.filter(kind="click_outline").exists()


def test_refusals_name_their_cause(transactional_db, train, dataset, expert, client_for, monkeypatch):
    api, subject = client_for(expert), waiting_subject(dataset)
    assert "needs a recursive-mask model" in ask(api, subject).json()["detail"]
    train(preset="recursive-mask")
    assert "outside the image of 128 × 96" in ask(api, subject, y=96).json()["detail"]
    assert "no model may draw" in ask(api, waiting_subject(dataset, is_gold=True)).json()["detail"]
    monkeypatch.setattr(outlining, "_PATIENCE_SECONDS", 0.05)
    assert "No worker answered" in ask(api, subject).json()["detail"]
    assert not Job.objects.filter(kind="click_outline").exists()
