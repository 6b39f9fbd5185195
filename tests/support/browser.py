"""Fixtures for tests in Chromium, found on the PATH or named by CRISTAE_CHROMIUM."""

import os
import shutil
from pathlib import Path

import pytest

_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)
_OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
]
_PATIENCE_MS = 60_000


def chromium_path():
    return os.environ.get("CRISTAE_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)


@pytest.fixture(scope="session")
def browser(unavailable):
    from playwright.sync_api import expect, sync_playwright

    if not chromium_path():
        unavailable("needs Chromium on the PATH, or CRISTAE_CHROMIUM")
    expect.set_options(timeout=_PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=Path(chromium_path()), args=_OFFLINE)


@pytest.fixture
def _clicks_wait_for_scripts(monkeypatch):
    """Playwright can press a button in the moment before its page's scripts have run; a person cannot."""
    from playwright.sync_api import Locator

    click = Locator.click

    def click_once_loaded(locator, **options):
        locator.wait_for(state="attached")
        locator.page.wait_for_load_state()
        click(locator, **options)

    monkeypatch.setattr(Locator, "click", click_once_loaded)


@pytest.fixture
def new_page(browser, _clicks_wait_for_scripts):
    """Opens a page with cookies of its own. A script error or a blocked resource fails the test."""
    contexts, faults = [], []

    def note_breach(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    def open_page(**options):
        context = browser.new_context(**{"viewport": {"width": 1280, "height": 800}, **options})
        context.set_default_timeout(_PATIENCE_MS)
        context.on("weberror", lambda failure: faults.append(str(failure.error)))
        context.on("console", note_breach)
        contexts.append(context)
        return context.new_page()

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def page_for(live_server, transactional_db, client_for, new_page):
    """Opens a page of the live site, signed in as someone: `page_for(expert).goto("/proofreading/")`."""

    def open_page(user, **options):
        page = new_page(base_url=live_server.url, **options)
        session = client_for(user).cookies["sessionid"].value
        page.context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
        return page

    return open_page
