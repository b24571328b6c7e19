import re

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def test_the_page_plays_a_deck_and_never_shows_a_stale_timecode(serve, page):
    gateway = serve()
    page.goto(gateway.url)
    vtr1 = page.get_by_label("vtr1")
    expect(vtr1).to_contain_text("01:00:00:00")
    vtr1.get_by_role("button", name="Play").click()
    expect(vtr1).to_contain_text(re.compile(r"playing\s+01:00:(?!00)"))
    gateway.stop()
    expect(vtr1).to_contain_text("--:--:--:--")
