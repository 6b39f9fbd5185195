import numpy as np
import pytest
from playwright.sync_api import expect

from cristae.annotation.crowd.models import Classification
from cristae.consensus import draw_outlines
from cristae.instances import match, overlap_table
from tests.support.crowd import box, gold_copy, open_here, painted
from tests.support.factories import PASSWORD, make_batch

pytestmark = pytest.mark.browser

FIRST, SECOND = box(60, 90, 200, 180), box(260, 240, 400, 380)


def ready(page, answered=0):
    expect(page.locator("#answered")).to_have_text(f"{answered} done")
    expect(page.locator("#workspace")).to_have_attribute("aria-busy", "false")


@pytest.fixture
def start(transactional_db, dataset, annotator, page_for):
    def open_page(**options):
        open_here(dataset)
        page = page_for(annotator, **options)
        page.goto("/annotate/")
        page.get_by_role("link", name="Start annotating").click()
        ready(page)
        return page

    return open_page


class Hand:
    """Sends the browser's own input events, aimed at points of the image."""

    def __init__(self, page, device="mouse"):
        self.page, self.device = page, device
        self.session = page.context.new_cdp_session(page)

    def stroke(self, points):
        canvas = self.page.locator("canvas")
        left, top, scale = map(float, canvas.get_attribute("data-view").split())
        corner = canvas.bounding_box()
        places = (np.array(points, float) * scale + [left + corner["x"], top + corner["y"]]).tolist()
        self._send("down", *places[0])
        for place in places[1:]:
            self._send("move", *place)
        self._send("up", *places[-1])

    def click(self, *points):
        for point in points:
            self.stroke([point])

    def _send(self, phase, x, y):
        if self.device == "touch":
            kind = {"down": "touchStart", "move": "touchMove", "up": "touchEnd"}[phase]
            touches = [] if phase == "up" else [{"x": x, "y": y}]
            self.session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
        else:
            kind = {"down": "mousePressed", "move": "mouseMoved", "up": "mouseReleased"}[phase]
            event = {"type": kind, "x": x, "y": y, "button": "left", "buttons": int(phase != "up")}
            self.session.send(
                "Input.dispatchMouseEvent", {**event, "pointerType": self.device, "clickCount": 1}
            )


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def assert_stored(*boxes):
    drawn = draw_outlines(Classification.objects.get().answer, (480, 480))
    assert match(overlap_table(painted(*boxes, shape=(480, 480)), drawn), 0.97).f1 == 1


@pytest.mark.parametrize("device", ["mouse", "pen", "touch"])
def test_both_tools_store_what_was_drawn(start, device):
    tablet = {"has_touch": True, "viewport": {"width": 800, "height": 1100}, "device_scale_factor": 2}
    page = start(**tablet if device == "touch" else {})
    hand = Hand(page, device)
    hand.stroke(FIRST)
    press(page, "Polygon")
    hand.click(*SECOND, SECOND[0])
    expect(page.locator("#submit")).to_be_disabled()
    press(page, "4")
    press(page, "Submit 2 outlines")
    ready(page, 1)
    assert_stored(FIRST, SECOND)
    assert Classification.objects.get().confidence == 4


def test_undo_remove_flipping_and_a_reload(start):
    page = start()
    hand, submit = Hand(page), page.locator("#submit")
    hand.stroke(FIRST)
    hand.stroke(SECOND)
    page.keyboard.press("Control+z")
    expect(submit).to_have_text("Submit 1 outline")
    press(page, "Redo")
    page.keyboard.press("ArrowRight")
    expect(page.locator(".stage")).to_contain_class("off-frame")
    hand.stroke(box(10, 300, 100, 400))
    expect(page.locator(".stage")).not_to_contain_class("off-frame")
    expect(submit).to_have_text("Submit 2 outlines")
    press(page, "Remove")
    hand.click((100, 120))

    page.reload()
    ready(page)
    page.keyboard.press("2")
    page.keyboard.press("Enter")
    ready(page, 1)
    assert_stored(SECOND)


def test_a_lost_reply_and_a_double_click_store_one_answer(start):
    page = start()
    Hand(page).stroke(FIRST)
    press(page, "3")
    page.route("**/answer/", lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Submit 1 outline")
    expect(page.get_by_role("alert")).to_contain_text("Your outlines are still here")
    page.locator("#submit").dblclick()
    ready(page, 1)
    assert_stored(FIRST)


def test_a_class_joins_annotates_and_is_coached(worker, dataset, curator, page_for, new_page):
    batch = make_batch(dataset, 1, retirement_limit=2)
    gold_copy(batch, painted(box(20, 20, 60, 60)))
    desk = page_for(curator)
    desk.goto(f"/batches/{batch.pk}/")
    press(desk, "Open on the built-in page")
    press(desk, "Invite a class")

    page = new_page()
    page.goto(desk.get_by_label("Invitation link").input_value())
    page.get_by_label("Username").fill("student")
    for field in ("password1", "password2"):
        page.locator(f"[name={field}]").fill(PASSWORD)
    page.keyboard.press("Enter")
    page.get_by_role("main").get_by_role("link", name="Annotate").click()
    page.get_by_role("link", name="Start annotating").click()
    for answered in range(2):
        ready(page, answered)
        press(page, "5")
        press(page, "Submit: there are none")
    expect(page.get_by_text("Nothing to outline just now")).to_be_visible()

    desk.reload()
    desk.on("dialog", lambda dialog: dialog.accept())
    press(desk, "Close with the answers so far")
    expect(desk.locator("#crowd-progress .badge")).to_have_text("Finished")
    page.get_by_role("link", name="See your scores").click()
    expect(page.get_by_text("Commonest recent mistake: missing mitochondria")).to_be_visible()
    expect(page.locator("svg text.missed")).to_have_count(1)
