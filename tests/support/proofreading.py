"""Small masks with known answers, and a hand that works the editor with real pointer events."""

import re

import numpy as np
from playwright.sync_api import expect

from cristae.annotation.masks.selectors import mask_latest
from cristae.annotation.proofreading.services import mask_submit
from tests.support.factories import make_mask, make_patch, make_subject

# Not square, so that swapped axes fail.
SHAPE = (96, 128)


def boxes(*specs, shape=SHAPE):
    """A mask from (label, top, left, bottom, right) rectangles."""
    labels = np.zeros(shape, np.int32)
    for label, top, left, bottom, right in specs:
        labels[top:bottom, left:right] = label
    return labels


FIRST, SECOND, THIRD = (1, 10, 10, 30, 40), (2, 50, 60, 80, 90), (3, 10, 90, 30, 120)


def waiting_subject(dataset, labels=None, details=None, **fields):
    """A subject to proofread, whose consensus is two rectangles unless given."""
    labels = boxes(FIRST, SECOND) if labels is None else labels
    subject = make_subject(dataset, make_patch(dataset, labels.shape), state="proofreading", **fields)
    make_mask(subject, labels, object_details=details)
    return subject


def submit(subject, expert, labels=None, **options):
    """Submit from the newest version: these labels, or that version unchanged."""
    latest = mask_latest(subject)
    labels = latest.labels if labels is None else labels
    base_number = latest.number if latest else 0
    return mask_submit(subject=subject, expert=expert, labels=labels, base_number=base_number, **options)


class EditorPage:
    """Points are (x, y) in the image."""

    def __init__(self, page):
        self.page = page
        page.on("dialog", lambda dialog: dialog.accept())

    def open(self, subject):
        self.page.goto(f"/proofreading/subjects/{subject.pk}/")
        return self.shows(subject)

    def shows(self, subject):
        self.subject = subject
        expect(self.page.locator("#stage")).to_have_attribute("data-subject", str(subject.pk))
        return self

    def on_screen(self, point):
        canvas = self.page.locator("#stage > canvas")
        left, top, scale = map(float, canvas.get_attribute("data-view").split())
        box = canvas.bounding_box()
        return box["x"] + left + point[0] * scale, box["y"] + top + point[1] * scale

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def click(self, *points, **options):
        for point in points:
            self.page.mouse.click(*self.on_screen(point), **options)

    def drag(self, *points, button="left"):
        first, *rest = [self.on_screen(point) for point in points]
        self.page.mouse.move(*first)
        self.page.mouse.down(button=button)
        for point in rest:
            self.page.mouse.move(*point)
        self.page.mouse.up(button=button)

    def draw_round(self, box, **options):
        _, top, left, bottom, right = box
        self.drag((left, top), (right, top), (right, bottom), (left, bottom), **options)

    def button(self, name):
        return self.page.get_by_role("button", name=re.compile(f"^{name}"))

    def wait_for(self, state):
        expect(self.page.locator("#save-state")).to_have_text(state)

    def autosaved(self):
        """The pixels that the server holds once it has confirmed the edits so far."""
        self.press("Control+s")
        self.wait_for("Saved")
        return self.subject.drafts.get().labels

    def submitted(self):
        self.press("Enter")
        self.wait_for("Saved")
        self.subject.refresh_from_db()
        return mask_latest(self.subject).labels
