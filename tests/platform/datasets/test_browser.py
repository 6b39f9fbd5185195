import io
from contextlib import suppress

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import Error, expect

from cristae.platform.datasets.models import Dataset, Patch
from cristae.platform.datasets.pixels import dataset_volume
from tests.support.datasets import imported, save_slices, save_stack
from tests.support.factories import make_dataset, simulated

pytestmark = pytest.mark.browser


def grey_at(page, x, y):
    """What the viewer shows at a point of the image, once its tiles have arrived."""
    expect(page.locator(".viewer")).to_have_attribute("aria-busy", "false")
    canvas = page.locator(".viewer canvas")
    left, top, scale = map(float, canvas.get_attribute("data-view").split())
    shot = Image.open(io.BytesIO(canvas.screenshot())).convert("L")
    return shot.getpixel((round(left + x * scale), round(top + y * scale)))


def test_a_folder_is_uploaded_confirmed_and_cut(page_for, curator, worker, tmp_path):
    folder = save_slices(tmp_path / "liver", simulated()[0])
    (folder / "Thumbs.db").write_bytes(b"junk")
    page = page_for(curator)
    page.goto("/datasets/")
    page.get_by_role("link", name="Add a dataset").click()
    page.get_by_label("Choose a folder").set_input_files(folder)

    expect(page.get_by_text("7 × 224 × 256")).to_be_visible()
    expect(page.get_by_label("Name", exact=True)).to_have_value("liver")
    page.get_by_label("Consecutive slices").check()
    page.get_by_label("Slice spacing").fill("30")
    page.get_by_label("Pixel size x").fill("11,24")
    page.get_by_label("Organism").fill("mouse")
    page.get_by_role("button", name="Import", exact=True).click()

    expect(page.get_by_text("30 × 11.24 × 11.24 nm")).to_be_visible()
    expect(page.get_by_alt_text("A kept patch").first).to_be_visible()
    dataset = Dataset.objects.get()
    assert np.array_equal(dataset_volume(dataset), simulated()[0])
    assert dataset.biosample.taxon_id == 10090


def test_an_upload_survives_a_dropped_connection_and_a_closed_page(page_for, curator, worker, tmp_path):
    image = np.random.default_rng(0).integers(0, 256, (17, 1024, 1024), np.uint8)
    path = save_stack(tmp_path / "big.tif", image)
    page = page_for(curator)
    page.route("**/files/0/?offset=8388608", lambda route: route.abort())
    page.goto("/datasets/new/")
    page.get_by_label("Choose files").set_input_files(path)
    expect(page.get_by_text("8.0 MB of 17.0 MB. The connection dropped")).to_be_visible()
    page.close()

    page, offsets = page_for(curator), []

    def fail_once(route):
        offsets.append(int(route.request.url.split("=")[1]) // 1024**2)
        route.abort() if len(offsets) == 1 else route.continue_()

    page.route("**/files/0/?offset=*", fail_once)
    page.goto("/datasets/new/")
    page.get_by_label("Choose files").set_input_files(path)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.locator(".viewer")).to_be_visible()
    assert offsets == [8, 8, 16]
    assert np.array_equal(dataset_volume(Dataset.objects.get()), image)


def test_a_dropped_file_that_is_no_image_is_refused_by_name(page_for, curator, worker):
    page = page_for(curator)
    page.goto("/datasets/new/")
    carried = page.evaluate_handle(
        "() => { const t = new DataTransfer(); t.items.add(new File(['hello'], 'notes.tif')); return t; }"
    )
    page.dispatch_event(".drop-zone", "drop", {"dataTransfer": carried})
    expect(page.get_by_role("alert").filter(has_text="notes.tif is not an image")).to_be_visible()
    expect(page.get_by_role("link", name="Choose other files")).to_be_visible()


def test_the_viewer_scrolls_turns_and_fetches_only_what_it_shows(page_for, curator, project):
    image = np.zeros((5, 3000, 4200), np.uint8) + np.arange(40, 140, 20, dtype=np.uint8)[:, None, None]
    image[:, :, 2100:] += 100
    dataset = make_dataset(project, image, voxel_z_nm=2400)
    page, tiles = page_for(curator), []
    page.on("request", lambda request: tiles.append(request.url) if "/tile/" in request.url else None)
    page.goto(dataset.get_absolute_url())
    assert [grey_at(page, x, 1500) for x in (1000, 3000)] == pytest.approx([80, 180], abs=2)
    assert not any("level=0" in url for url in tiles)

    page.locator(".viewer canvas").hover()
    page.mouse.wheel(0, 120)
    expect(page.locator(".viewer output")).to_have_text("Slice 4 of 5")
    for _ in range(6):
        page.get_by_role("button", name="Zoom in").click()
    page.wait_for_function("() => performance.getEntries().some((entry) => entry.name.includes('level=0'))")
    assert [grey_at(page, x, 1500) for x in (2098, 2102)] == pytest.approx([100, 200], abs=2)
    assert sum("level=0" in url and "index=3" in url for url in tiles) <= 12  # of the slice's 54

    page.get_by_role("button", name="xz").click()
    slice_height = 2400 / 8
    assert [grey_at(page, 3000, (z + 0.5) * slice_height) for z in (0, 4)] == pytest.approx([140, 220], abs=3)


def test_a_dropped_patch_is_kept_with_one_click(page_for, client, curator, tmp_path):
    image = np.concatenate([simulated()[0], np.full((7, 224, 192), 128, np.uint8)], axis=2)
    dataset = imported(client, save_stack(tmp_path / "edge.tif", image))
    page = page_for(curator)
    page.goto(dataset.get_absolute_url())
    page.get_by_role("link", name="Review patches").click()
    page.get_by_role("link", name="Uninformative 7").click()
    expect(page.get_by_text("Mostly padding")).to_have_count(7)
    page.get_by_role("button", name="Keep").first.click()
    expect(page.get_by_role("link", name="Uninformative 6")).to_be_visible()
    expect(page.get_by_text("has learnt from 1 choice")).to_be_visible()
    assert Patch.objects.get(overrule__isnull=False).status == "kept"


def test_files_chosen_before_the_script_arrives_are_uploaded(page_for, curator, worker, tmp_path):
    page, held = page_for(curator), []
    page.route("**/transfer.js", lambda route: held.append(route))
    with page.expect_request("**/transfer.js"):
        page.goto("/datasets/new/", wait_until="commit")
    page.get_by_label("Choose files").set_input_files(save_stack(tmp_path / "early.tif"))
    page.unroute_all(behavior="ignoreErrors")
    for route in held:
        with suppress(Error):
            route.continue_()
    expect(page.get_by_label("Name", exact=True)).to_have_value("early")
