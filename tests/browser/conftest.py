import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.deployment import missing

_NAMES = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    found = os.environ.get("TIEOUT_TEST_CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    path = found or missing("Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-background-networking"])


@pytest.fixture
def log_in(browser):
    """Opens a laptop's window as a user. An error on any page, a blocked script too, fails the test."""
    errors, contexts = [], []

    def open_as(site, name, password, **options):
        contexts.append(browser.new_context(base_url=site.address, viewport={"width": 1366, "height": 768}, **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda message: message.type == "error" and errors.append((page.url, message.text)))
        page.goto("/")
        page.get_by_label("Username").fill(name)
        page.get_by_label("Password").fill(password)
        page.get_by_role("button", name="Log in").click()
        page.wait_for_url("/")
        return page

    yield open_as
    for context in contexts:
        context.close()
    assert errors == []
