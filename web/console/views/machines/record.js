// Recording takes two steps, on two buttons. Arm sends nothing, and lapses by itself.

import { h, setAttribute, setText } from "../../dom.js";
import { studio } from "../../studio.js";

const ARMED_MS = 10_000;
const PATIENCE_S = 20;

/** The part of a panel for one of `recorders.js`. */
export const record = (recorder) => (panel) => steps(panel, recorder(panel));

function steps(panel, { chooser, entry, exit, disable, isEnabled, whyNot }) {
  let lapse = null;
  let isOurs = false;
  let wasRecording = false;

  const whyNotArm = () => panel.whyNotMove(...entry().map(({ command }) => command))
    ?? (panel.status.write_protected ? "The cassette is write-protected." : whyNot());

  function setArmed(armed) {
    clearTimeout(lapse);
    lapse = armed ? setTimeout(() => setArmed(false), ARMED_MS) : null;
    panel.show();
  }

  /** What this page enabled it disables again, so that a stray ENTRY finds the deck safe. */
  function makeSafe() {
    isOurs = false;
    panel.set(disable);
  }

  async function start() {
    setArmed(false);
    isOurs = await panel.send(...entry().map((command) => ({ ...command, wait: PATIENCE_S })));
    if (!isOurs) makeSafe();
    panel.show();
  }

  const arm = panel.button("Arm", {
    class: "arm",
    run: () => setArmed(!lapse),
    why: whyNotArm,
  });
  const go = panel.button("Record", {
    class: "record",
    run: start,
    why: () => whyNotArm() ?? (lapse ? null : "Press Arm first."),
  });
  const end = panel.button("", {
    class: "end",
    run: () => (panel.isRecording ? panel.send(exit()) : makeSafe()),
    why: () => panel.whyNot() ?? (panel.isRecording || isEnabled() ? null : "It is not recording."),
  });
  chooser.addEventListener("change", () => setArmed(false));
  panel.onShow(() => {
    if (lapse && whyNotArm()) return setArmed(false);
    if (isOurs && wasRecording && !panel.isRecording) makeSafe();
    wasRecording = panel.isRecording;
    setAttribute(arm, "aria-pressed", Boolean(lapse));
    setAttribute(go, "data-lit", Boolean(lapse) || panel.state === "recording" || null);
    setText(end, isEnabled() && !panel.isRecording ? "Disable" : "End");
  });
  return h("div", { class: "row line", role: "group", "aria-label": "Recording" },
    h("span", { class: "caption" }, "Record"), chooser, arm, go, end);
}
