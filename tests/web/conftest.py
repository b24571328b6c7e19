import re

import pytest
from playwright.sync_api import expect

TABLET = {"width": 768, "height": 1024}


@pytest.fixture
def expect_fit_for_a_tablet(page):
    """Nothing runs off the side, and every control has a name and takes a finger."""

    def check():
        page.set_viewport_size(TABLET)
        assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"]
        controls = page.locator("main").locator("button, input, select").filter(visible=True)
        heights = controls.evaluate_all(
            "all => all.map(one => (one.closest('label') ?? one).getBoundingClientRect().height)"
        )
        assert heights and min(heights) >= 44
        roles = "button|checkbox|combobox|searchbox|slider|spinbutton|textbox"
        nameless = re.compile(rf'- (?:{roles})(?! ".*\w).*')
        assert not nameless.findall(page.locator("main").aria_snapshot())

    return check


@pytest.fixture
def open_view(page):
    def open_(gateway, view, token=None):
        if token:
            page.add_init_script(f"sessionStorage.setItem('esgate.token', '{token}')")
        page.goto(f"{gateway.url}/#{view}")
        expect(page.locator("#link")).to_have_text("Live")
        expect(page.locator(f".view-{view}")).to_contain_text(re.compile(r"\w"))

    return open_
