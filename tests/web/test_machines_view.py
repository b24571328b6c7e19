import re

import pytest
from playwright.sync_api import expect

from tests.support.processes import eventually


@pytest.fixture
def gateway(serve, page):
    gateway = serve()
    page.goto(gateway.url)
    expect(panel(page, "vtr1").get_by_role("timer")).to_have_text("01:00:00:00")
    return gateway


def panel(page, name):
    return page.get_by_role("region", name=name, exact=True)


def button(machine, name):
    return machine.get_by_role("button", name=name, exact=True)


def expect_state(machine, text):
    expect(machine.get_by_label("State")).to_have_text(re.compile(text))


def test_the_keyboard_drives_the_selected_deck(gateway, page):
    vtr2, press = panel(page, "vtr2"), page.keyboard.press
    timecode = vtr2.get_by_role("timer")
    page.keyboard.type("2ml")
    expect_state(vtr2, "Playing")
    press("l")
    expect_state(vtr2, r"Shuttling \d")
    page.keyboard.type("jj")
    expect_state(vtr2, r"Shuttling \W\d")
    press("k")
    expect_state(vtr2, "Still")
    page.keyboard.type("g1000105\n")
    expect(vtr2).to_contain_text("Target search: successful")
    expect(timecode).to_have_text("01:00:01:05")
    for key in ("ArrowRight", "ArrowRight", "ArrowRight", "ArrowLeft"):
        press(key)
    expect(vtr2).to_contain_text("Step: successful")
    expect(timecode).to_have_text("01:00:01:07")
    press("b")
    expect(vtr2).to_contain_text("Target search: successful")
    expect(timecode).to_have_text("01:00:00:00")
    assert gateway.machine("vtr1")["tally"]["command"] == "stop"


def test_the_wheel_jogs_and_the_shuttle_springs_back(gateway, page):
    vtr1 = panel(page, "vtr1")

    def drag(control, pixels):
        control.hover()
        box = control.bounding_box()
        page.mouse.down()
        page.mouse.move(box["x"] + box["width"] / 2 + pixels, box["y"] + box["height"] / 2, steps=3)

    drag(vtr1.locator(".wheel"), 40)
    page.mouse.up()
    expect(vtr1.get_by_role("timer")).to_have_text("01:00:00:03")
    drag(vtr1.get_by_role("slider", name="Shuttle"), 190)
    expect_state(vtr1, "Shuttling")
    page.mouse.up()
    expect_state(vtr1, "Still")
    vtr1.get_by_label("Go to timecode").fill("01:00:00:27")
    button(vtr1, "Go").click()
    expect(vtr1.get_by_role("alert")).to_contain_text("does not exist at 25 fps")


def test_recording_takes_two_steps_and_leaves_the_deck_safe(gateway, page):
    vtr1 = panel(page, "vtr1")
    button(vtr1, "Record").click(force=True)
    expect(vtr1.get_by_role("alert")).to_have_text("Press Arm first.")
    button(vtr1, "Arm").click()
    assert gateway.machine()["record_mode"] == "record_disable"
    button(vtr1, "Record").click()
    expect_state(vtr1, "Recording")
    page.keyboard.press("j")
    expect(vtr1.get_by_role("alert")).to_contain_text("It is recording.")
    button(vtr1, "End").click()
    expect_state(vtr1, "Playing")
    eventually(lambda: gateway.machine()["record_mode"] == "record_disable")
    expect(button(vtr1, "Record")).to_be_disabled()


def test_an_arm_lapses_and_every_control_is_labelled_and_fits_a_tablet(serve, page):
    page.clock.install()
    page.set_viewport_size({"width": 768, "height": 1024})
    page.goto(serve().url)
    vtr1 = panel(page, "vtr1")
    button(vtr1, "Arm").click()
    expect(button(vtr1, "Record")).to_be_enabled()
    page.clock.fast_forward(10_000)
    assert button(vtr1, "Record").get_attribute("title") == "Press Arm first."
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    for control in vtr1.locator("button, input, select").all():
        expect(control).to_have_accessible_name(re.compile(r"\w\w"))
        assert control.bounding_box()["height"] >= 44


@pytest.fixture
def other_dialects(serve, page):
    gateway = serve(
        """
        firewire.bus = "sim"
        machines.atr1 = { type = "atr", sim = { inserts = true } }
        machines.tk1 = { type = "telecine" }
        """
    )
    page.goto(gateway.url)
    return gateway


def test_an_atr_records_its_ready_channels(other_dialects, page):
    atr1 = panel(page, "atr1")
    expect(button(atr1, "Arm")).to_have_attribute("title", re.compile("No channel is ready"))
    for number in (1, 2):
        channel = button(atr1, f"Channel {number} ready")
        channel.click()
        expect(channel).to_have_attribute("aria-pressed", "true")
    button(atr1, "Play").click()
    expect_state(atr1, "Playing")
    button(atr1, "Arm").click()
    button(atr1, "Record").click()
    expect(channel).to_contain_text("recording")
    assert other_dialects.machine("atr1")["recording"] == ["audio1", "audio2"]
    button(atr1, "Stop").click()
    eventually(lambda: other_dialects.machine("atr1")["record_mode"] == "rehearse")


def test_a_telecine_slider_moves_its_magnitude_by_the_chosen_transition(other_dialects, page):
    tk1 = panel(page, "Grade of tk1")

    def gain():
        return other_dialects.machine("tk1")["magnitudes"]["master_gain"]

    slider = tk1.get_by_role("slider", name="Master gain")
    slider.fill("-50")
    eventually(lambda: gain() == {"actual": 16384, "target": 16384})
    tk1.get_by_label("Transition", exact=True).select_option("Linear")
    tk1.get_by_label("Transition in frames").fill("40")
    slider.fill("50")
    eventually(lambda: 16384 < gain()["actual"] < 49152)
    expect(tk1.locator(".magnitude", has_text="Master gain")).to_contain_text("+50")
    button(tk1, "Reset").click()
    expect(slider).to_have_value("0")
    button(panel(page, "tk1"), "One frame on").click()
    expect(panel(page, "tk1").get_by_role("timer")).to_have_text("01:00:00:01")
