"""The shell: the connection, signing in, and the reference page."""

import json
import os
import signal

from playwright.sync_api import expect

from tests.support.access import CONTROL, READ, with_web
from tests.support.processes import eventually


def test_old_values_never_pass_for_live_and_it_reconnects_by_itself(serve, page):
    gateway = serve()
    page.goto(gateway.url)
    vtr1, outage = page.get_by_role("region", name="vtr1"), page.locator("#outage")
    timecode = vtr1.get_by_role("timer")
    expect(timecode).to_have_text("01:00:00:00")
    vtr1.get_by_role("button", name="Arm").click()
    os.kill(gateway.web_pid, signal.SIGKILL)
    expect(outage).to_contain_text("Connection lost")
    expect(timecode).to_have_text("01:00:00:00")
    expect(outage).to_be_hidden()
    expect(vtr1.get_by_role("button", name="Record")).to_be_disabled()

    for pid, complaint in (gateway.process.pid, "core does not"), (gateway.web_pid, "lost"):
        os.kill(pid, signal.SIGSTOP)  # nothing closes, as when a cable is pulled
        try:
            expect(outage).to_contain_text(complaint)
            expect(timecode).to_have_text("--:--:--:--")
            expect(vtr1.get_by_role("button", name="Play")).to_be_disabled()
        finally:
            os.kill(pid, signal.SIGCONT)
        expect(timecode).to_have_text("01:00:00:00")


def test_signing_in_and_what_each_role_may_press(serve, page):
    gateway = serve(with_web())
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    page.on("websocket", lambda socket: urls.append(socket.url))
    page.goto(gateway.url)
    play = page.get_by_role("region", name="vtr1").get_by_role("button", name="Play")

    def sign_in(token):
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")

    sign_in("not the token")
    expect(page.get_by_text("That token is not known.")).to_be_visible()
    sign_in(READ)
    expect(play).to_have_attribute("title", "This token may only read.")
    page.get_by_role("button", name="Sign out").click()
    sign_in(CONTROL)
    play.click()
    gateway.http.headers["Authorization"] = f"Bearer {READ}"
    eventually(lambda: gateway.machine()["state"] == "playing")
    assert not [url for url in urls if CONTROL in url or CONTROL.encode().hex() in url]


def test_names_stay_text_and_a_lack_is_explained(serve, page):
    gateway, markup = serve(), "<img src=x onerror=alert(1)>"
    status = gateway.machine() | {"held_by": markup, "unsupported": {"step": "it has no steps"}}
    about = {"rate": "25", "simulated": True}
    router = {"name": "patch", "type": "router", "online": True, "state": "ready"}
    topics = {"machines": {"vtr1": status, "patch": router}, "gateway": {"about": about}}
    snapshot = json.dumps({"type": "snapshot", "role": "control", "topics": topics})
    page.route_web_socket("**/stream", lambda socket: socket.send(snapshot))
    page.goto(gateway.url)
    vtr1 = page.get_by_role("region", name="vtr1")
    expect(vtr1.get_by_text(f"Held by {markup}")).to_be_visible()
    expect(page.get_by_role("region", name="patch")).to_contain_text("Ready")
    assert vtr1.locator("img").count() == 0
    expect(vtr1.get_by_role("button", name="Stop")).to_be_enabled()
    vtr1.get_by_role("button", name="One frame on").click(force=True)
    expect(vtr1.get_by_role("alert")).to_have_text("It has no steps")


def test_the_reference_page_needs_nothing_from_elsewhere(serve, page):
    gateway, urls = serve(), []
    page.on("request", lambda request: urls.append(request.url))
    page.goto(f"{gateway.url}/docs")
    expect(page.get_by_text("/api/v1/machines/{name}/commands")).to_be_visible()
    page.get_by_label("Filter").fill("vtr.target")
    page.locator("summary:visible").click()
    expect(page.locator("pre:visible")).to_contain_text('"tape_code":"01:00:10:00"')
    assert all(url.startswith(gateway.url) for url in urls)
