"""The system's Chromium, under Playwright."""

import pytest
from playwright.sync_api import sync_playwright

from tests.support.requirements import debian_program


@pytest.fixture
def page():
    chromium = debian_program("chromium", "chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        page, faults = browser.new_page(), []
        page.on("pageerror", lambda error: faults.append(error))
        yield page
        browser.close()
    assert not faults
