"""The editor in Chromium, against a real server: time to the next subject, and frame rate while brushing.

Images are simulated, with five frames. "Next subject" runs from the Enter key's timestamp to the end of the
frame that draws the new subject, after a short look at each. Brushing sends real pointer events, in strokes
with autosave on. A full run takes about two minutes; `--quick` takes fewer subjects and strokes.
"""

import argparse
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from _report import print_table
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).parent.parent))

# Side in pixels, objects, ghosts, and the seconds for which the expert looks at each subject.
USUAL, LARGE = (512, 25, 6, 0.5), (2048, 500, 50, 2.0)

WATCH = """
window.delays = [];
window.frameTimes = [];
addEventListener("keydown", (event) => (window.pressedAt = event.timeStamp), true);
const afterPaint = (act) => requestAnimationFrame(() => setTimeout(act));
new MutationObserver(([{ target }]) => {
  const pressedAt = window.pressedAt;
  if (!target.dataset.subject || !pressedAt) return;
  window.pressedAt = 0;
  afterPaint(() => delays.push(performance.now() - pressedAt));
}).observe(document, { subtree: true, attributeFilter: ["data-subject"] });
window.countFrames = (time) => (frameTimes.push(time), requestAnimationFrame(countFrames));
"""


def discs(side: int, count: int) -> np.ndarray:
    across = int(np.ceil(count**0.5))
    cell, place = np.divmod(np.indices((side, side)), side // across)
    labels = cell[0] * across + cell[1] + 1
    inside = np.hypot(*(place - side / across / 2)) < 0.35 * side / across
    return (labels * (inside & (cell.max(axis=0) < across) & (labels <= count))).astype(np.int32)


def expert_with_queue(side: int, objects: int, ghosts: int, subjects: int):
    from cristae.annotation.masks.services import candidates_replace
    from cristae.imaging import synthetic_volume
    from tests.support import factories

    project = factories.make_project()
    tile, _ = synthetic_volume((5, 256, 256))
    image = np.tile(tile, (1, side // 256, side // 256 + 1))
    # Fresh noise, so that tiling does not make the frames unrealistically easy to compress.
    dataset = factories.make_dataset(
        project, image ^ np.random.default_rng(0).integers(0, 8, image.shape, np.uint8)
    )
    labels = discs(side, objects + ghosts)
    for number in range(subjects):
        patch = factories.make_patch(dataset, (side, side), index=2, x0=number, x1=number + side)
        subject = factories.make_subject(dataset, patch, state="proofreading")
        factories.make_mask(subject, labels * (labels > ghosts))
        missed = ((labels == label, 0.3) for label in range(1, ghosts + 1))
        candidates_replace(subject=subject, source="crowd", candidates=missed)
    return factories.make_user(project, "expert")


@contextmanager
def server():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        code = (
            "import socket, waitress; from cristae.platform.wsgi import application;"
            f"waitress.serve(application, sockets=[socket.socket(fileno={listener.fileno()})])"
        )
        process = subprocess.Popen(
            [sys.executable, "-c", code], pass_fds=[listener.fileno()], cwd=sys.path[0]
        )
        try:
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            process.terminate()
            process.wait()


def open_editor(browser, url: str, expert):
    from django.test import Client

    client = Client()
    client.force_login(expert)
    page = browser.new_page(base_url=url, viewport={"width": 1440, "height": 900})
    page.set_default_timeout(300_000)
    page.context.add_cookies([{"name": "sessionid", "value": client.cookies["sessionid"].value, "url": url}])
    page.add_init_script(WATCH)
    page.goto("/proofreading/")
    page.get_by_role("button", name="Start proofreading").click()
    page.wait_for_selector("#stage[data-subject]:not([data-subject=''])")
    page.wait_for_load_state("networkidle")
    return page


def next_subject_ms(page, presses: int, look_seconds: float) -> float:
    for press in range(presses):
        time.sleep(look_seconds)
        page.keyboard.press("Enter")
        while page.evaluate("delays.length") <= press:
            time.sleep(0.05)
    return float(np.percentile(page.evaluate("delays"), 95))


def brushing(page, strokes: int) -> tuple[float, float, float]:
    """Frames a second, the 95th percentile of the time between frames, and the page's CPU time for each."""
    devtools = page.context.new_cdp_session(page)
    devtools.send("Performance.enable", {"timeDomain": "threadTicks"})

    def cpu_ms() -> float:
        metrics = devtools.send("Performance.getMetrics")["metrics"]
        return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")

    page.get_by_role("button", name="Brush").click()
    page.get_by_label("Brush size").fill("40")
    page.evaluate("requestAnimationFrame(countFrames)")
    before = cpu_ms()
    for stroke in range(strokes):
        page.mouse.move(380, 120 + 55 * stroke)
        page.mouse.down()
        page.mouse.move(1040, 160 + 55 * stroke, steps=90)
        page.mouse.up()
    cpu, gaps = cpu_ms() - before, np.diff(page.evaluate("frameTimes"))
    page.get_by_text("Saved", exact=True).wait_for()
    return 1000 / gaps.mean(), float(np.percentile(gaps, 95)), cpu / (strokes * 90)


def measure(quick: bool) -> list[tuple[str, float, str, bool]]:
    import django
    from django.core.management import call_command

    django.setup()
    call_command("migrate", verbosity=0)
    from tests.support.browser import chromium_path

    presses = {USUAL: 4 if quick else 40, LARGE: 2 if quick else 20}
    experts = {case: expert_with_queue(*case[:3], count + 1) for case, count in presses.items()}
    rows = []
    with server() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium_path())
        for case, expert in experts.items():
            page = open_editor(browser, url, expert)
            delay = next_subject_ms(page, presses[case], look_seconds=case[3])
            name = f"next subject, {case[0]}², {case[1]} objects, 95th percentile (ms)"
            rows.append((name, delay, "≤ 100", delay <= 100))
        page.get_by_text("Saved", exact=True).wait_for()
        rate, gap, cpu = brushing(page, strokes=2 if quick else 10)
    # The screen refreshes 60 times a second, so 59 is as near as a count of frames can be asked to come.
    rows.append(("brushing, 2048², 500 objects (frames a second)", rate, "≥ 59 of 60", rate >= 59))
    rows.append(("  time between frames, 95th percentile (ms)", gap, "≤ 17", gap <= 17))
    rows.append(("  main thread's CPU for each pointer move (ms)", cpu, "≤ 16.7", cpu <= 16.7))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    quick = parser.parse_args().quick
    home = tempfile.mkdtemp(prefix="cristae-editor-")
    os.environ.pop("DATABASE_URL", None)
    os.environ.update(
        CRISTAE_HOME=home,
        DJANGO_SETTINGS_MODULE="cristae.platform.settings",
        DJANGO_ALLOW_ASYNC_UNSAFE="true",
    )
    try:
        rows = measure(quick)
    finally:
        shutil.rmtree(home)
    print_table((name, f"{figure:.1f}", target, met) for name, figure, target, met in rows)


if __name__ == "__main__":
    main()
