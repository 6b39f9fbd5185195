"""The editor in Chromium: each tool, driven by the pointer, against the pixels that reach the server."""

import io
import re

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from playwright.sync_api import expect
from scipy import ndimage
from skimage.measure import points_in_poly

from cristae.annotation.masks.services import candidates_replace
from tests.support.proofreading import FIRST, SECOND, SHAPE, THIRD, EditorPage, boxes, waiting_subject

pytestmark = pytest.mark.browser

START = boxes(FIRST, SECOND)
Y, X = np.indices(SHAPE) + 0.5


def stroke(left, right, y, radius=5):
    """What a round brush covers on a level line."""
    return np.hypot(X - X.clip(left, right), Y - y) <= radius


def check(editor, expected):
    """The last action gave these pixels, undoing it gives the mask it started from, and redoing works."""
    assert_array_equal(editor.autosaved(), expected)
    editor.press("Control+z")
    assert_array_equal(editor.autosaved(), editor.subject.masks.get().labels)
    editor.press("Control+Shift+z")
    assert_array_equal(editor.autosaved(), expected)
    editor.press("Control+z")


def test_brush_eraser_pick_and_protection(editor, subject):
    editor.open(subject).press("p")
    editor.drag((30, 20), (45, 20), (70, 20))
    band = stroke(30, 70, 20)
    check(editor, np.where(band, 3, START))

    editor.press("b")
    editor.drag((30, 20), (70, 20))
    check(editor, np.where(band & (START == 0), 3, START))

    editor.press("b", "l")
    editor.click((70, 70))
    editor.press("2", "[", "[")
    editor.drag((120, 93), (140, 93))
    check(editor, np.where(stroke(120, 140, 93, radius=4), 2, START))

    editor.press("]", "]")
    editor.drag((30, 20), (70, 20), button="right")
    check(editor, np.where(band, 0, START))

    editor.button("Eraser").click()
    editor.drag((30, 20), (70, 20))
    check(editor, np.where(band, 0, START))


def test_lasso_polygon_and_fill(editor, subject):
    editor.open(subject).press("a")
    editor.draw_round(THIRD)
    check(editor, boxes(FIRST, SECOND, THIRD))

    corners = [(5.3, 40), (50.3, 45), (21.3, 60), (44.3, 91), (8.3, 80)]
    inside = points_in_poly(np.column_stack([X.ravel(), Y.ravel()]), corners).reshape(SHAPE)
    editor.press("3")
    editor.click((100, 5), (120, 5), (120, 40))
    editor.press("Escape")
    editor.click(*corners, (100, 90))
    editor.press("Control+z", "Enter")
    check(editor, np.where(inside, 3, START))
    editor.click(*corners, corners[0])
    check(editor, np.where(inside, 3, START))

    editor.press("f")
    editor.click((20, 20))
    check(editor, np.where(START == 1, 3, START))
    editor.click((1, 1))
    check(editor, np.where(START == 0, 3, START))


def test_new_objects_deleting_and_merging(editor, subject):
    editor.open(subject).press("d")
    editor.click((20, 20))
    check(editor, boxes(SECOND))
    editor.drag((20, 20), (70, 70))
    check(editor, boxes())

    editor.press("j")
    editor.drag((70, 70), (20, 20))
    check(editor, 2 * (START > 0))
    editor.click((20, 20), (70, 70))
    check(editor, 1 * (START > 0))

    editor.press("=", "Delete")
    check(editor, boxes(FIRST))

    editor.press("a", "m")
    editor.draw_round(THIRD)
    editor.press("m")
    editor.draw_round((4, 85, 5, 95, 25))
    assert_array_equal(editor.autosaved(), boxes(FIRST, SECOND, THIRD, (4, 85, 5, 95, 25)))


def test_splitting_by_line_and_by_seeds(editor, dataset):
    dumbbell = ((np.hypot(X - 40, Y - 48) < 25) | (np.hypot(X - 77, Y - 48) < 15)).astype(np.int32)
    editor.open(waiting_subject(dataset, dumbbell)).press("c")
    editor.drag((30.5, 10), (30.5, 40))
    expect(editor.page.locator("#advice")).to_contain_text("Nothing was split")

    def check_split(new_side, old_side):
        saved = editor.autosaved()
        assert_array_equal(saved > 0, dumbbell > 0)
        assert_array_equal(saved[new_side], 2 * dumbbell[new_side])
        assert_array_equal(saved[old_side], dumbbell[old_side])
        check(editor, saved)

    editor.drag((30.5, 10), (30.5, 90))
    check_split(X < 30, X > 31)

    # The neck is at x = 64, far from halfway between the seeds, and one seed is at the very edge.
    editor.press("s")
    editor.click((16.5, 48), (80, 48))
    editor.press("Enter")
    check_split(X > 66, X < 62)


def test_grow_shrink_and_fill_holes_agree_with_scipy(editor, dataset):
    labels = boxes((1, 0, 10, 40, 60), (0, 10, 20, 30, 40), (2, 15, 25, 20, 30), (3, 40, 10, 50, 30))
    editor.open(waiting_subject(dataset, labels)).click((50, 20), button="right")
    editor.press("g")
    check(editor, np.where(ndimage.binary_dilation(labels == 1) & (labels == 0), 1, labels))
    editor.press("Shift+G")
    check(editor, np.where((labels == 1) & ~ndimage.binary_erosion(labels == 1, border_value=1), 0, labels))
    editor.button("Fill holes").click()
    check(editor, np.where(ndimage.binary_fill_holes(labels == 1) & (labels == 0), 1, labels))


def test_specks_are_removed_from_every_object(editor, dataset):
    small = (4, 90, 0, 92, 5)
    editor.open(waiting_subject(dataset, boxes(FIRST, small, (1, 0, 0, 3, 3), (3, 95, 127, 96, 128)))).press(
        "u"
    )
    check(editor, boxes(FIRST, small))


def test_a_missed_or_false_object_takes_one_click(editor, dataset):
    subject = waiting_subject(dataset, details={"2": {"probability": 0.55}})
    half, grazing = (3, 50, 60, 64, 90), (3, 28, 20, 45, 50)
    ghosts = [(boxes(THIRD) > 0, 0.4), (boxes(half) > 0, 0.2)]
    candidates_replace(subject=subject, source="crowd", candidates=ghosts)
    candidates_replace(subject=subject, source="model", candidates=[(boxes(grazing) > 0, 0.01)])

    editor.open(subject).click((100, 20))
    expect(editor.page.locator("#counts")).to_have_text("3 objects · 2 to check")
    check(editor, boxes(FIRST, SECOND, THIRD))
    editor.click((45, 40))
    check(editor, boxes(grazing, FIRST, SECOND))
    editor.click((60.5, 50))
    check(editor, boxes(FIRST, SECOND, half))
    editor.click((15, 15))
    check(editor, boxes(SECOND))

    editor.press("n")
    expect(editor.page.locator("#advice")).to_contain_text("Doubtful object, 55%")
    editor.press("Delete", "n", "y")
    assert_array_equal(editor.autosaved(), boxes(FIRST, (2, *THIRD[1:])))


def test_nothing_is_drawn_on_a_neighbouring_frame_or_while_panning(editor, subject):
    editor.open(subject).press("a", "ArrowRight")
    expect(editor.page.get_by_text("Neighbour: look only")).to_be_visible()
    editor.draw_round(FIRST)
    editor.press("ArrowLeft", "0")
    editor.page.mouse.move(*editor.on_screen((105, 20)))
    canvas = editor.page.locator("#stage > canvas")
    fitted = canvas.get_attribute("data-view")
    editor.page.mouse.wheel(0, -250)
    expect(canvas).not_to_have_attribute("data-view", fitted)
    before = editor.on_screen((0, 0))
    editor.page.keyboard.down("Space")
    editor.drag((100, 20), (90, 30))
    editor.page.keyboard.up("Space")
    assert editor.on_screen((0, 0))[0] < before[0]
    editor.draw_round(THIRD)
    assert_array_equal(editor.autosaved(), boxes(FIRST, SECOND, THIRD))


def test_thousands_of_objects_with_holes_survive_saving_and_reloading(editor, dataset):
    cells = np.arange(74 * 74).reshape(74, 74) * 13 + 1
    cells[-1, -1] = 2**31 - 1
    labels = np.kron(cells, [[1, 1, 1], [1, 0, 1], [1, 1, 1]]).astype(np.int32)
    subject = waiting_subject(dataset, labels)
    editor.open(subject).click((3.5, 0.5))
    labels[labels == 14] = 0
    editor.autosaved()
    assert_array_equal(editor.open(subject).submitted(), labels)


def test_pen_and_touch_on_a_high_density_screen(page_for, expert, subject):
    editor = EditorPage(page_for(expert, device_scale_factor=2, has_touch=True)).open(subject)
    devtools = editor.page.context.new_cdp_session(editor.page)
    assert (
        editor.page.evaluate("(c => c.width / c.clientWidth)(document.querySelector('#stage > canvas'))") == 2
    )

    def touch(kind, *points):
        fingers = [{"id": number, "x": x, "y": y} for number, (x, y) in enumerate(points)]
        devtools.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    def pen(kind, point):
        x, y = editor.on_screen(point)
        event = {"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1, "pointerType": "pen"}
        devtools.send("Input.dispatchMouseEvent", {**event, "buttons": int(kind != "mouseReleased")})

    editor.press("p")
    touch("touchStart", editor.on_screen((50, 40)))
    touch("touchMove", editor.on_screen((70, 40)))
    touch("touchEnd")
    check(editor, np.where(stroke(50, 70, 40), 3, START))

    left, right = editor.on_screen((60, 40)), editor.on_screen((70, 40))
    touch("touchStart", left, right)
    touch("touchMove", (left[0] - 20, left[1]), (right[0] + 20, right[1]))
    touch("touchEnd")
    expect(editor.page.locator("#stage > canvas")).to_have_attribute("data-view", re.compile("^-"))

    pen("mousePressed", (50, 40))
    touch("touchStart", editor.on_screen((80, 60)))  # a palm
    pen("mouseMoved", (60, 40))
    touch("touchEnd")
    pen("mouseReleased", (60, 40))
    assert_array_equal(editor.autosaved(), np.where(stroke(50, 60, 40), 3, START))


def test_the_display_follows_its_controls(editor, subject):
    def colour_at(point):
        x, y = editor.on_screen(point)
        shot = editor.page.screenshot(clip={"x": x, "y": y, "width": 1, "height": 1})
        return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB"), int)[0, 0]

    def tinted(point):
        return np.ptp(colour_at(point)) > 20

    editor.open(subject)
    inside, edge, outside = (20.5, 20.5), (10.03, 20.5), (9.5, 20.5)
    assert [tinted(point) for point in (inside, edge, outside)] == [True, True, False]
    editor.press("o")
    assert [tinted(point) for point in (inside, edge)] == [False, True]
    editor.press("v")
    assert not tinted(edge)

    grey = colour_at(outside)[0]
    editor.page.get_by_label("Brightness").fill("-0.2")
    assert colour_at(outside)[0] == pytest.approx(grey - 25.6, abs=1)
    editor.page.get_by_label("Contrast").fill("-0.5")
    assert colour_at(outside)[0] == pytest.approx(128 + (grey - 25.6 - 128) / 2, abs=1)

    bar = editor.page.locator(".scale-bar")
    expect(bar).to_have_text("100 nm")
    pixel = editor.on_screen((1, 0))[0] - editor.on_screen((0, 0))[0]
    assert bar.bounding_box()["width"] == pytest.approx(100 / 8 * pixel, abs=0.1)

    editor.button("Keys").click()
    expect(editor.page.get_by_role("dialog")).to_contain_text("Swap with background")
