// Recording takes two steps, on two buttons. Arm sends nothing, and lapses by itself.

import { h, setAttribute, setText } from "../../dom.js";
import { studio } from "../../studio.js";

const ARMED_MS = 10_000;
const PATIENCE_S = 20;

export function record(panel) {
  const { modes, enter, exit, disable, isEnabled } = panel.type.record;
  const mode = h("select", { "aria-label": "Record mode" }, Object.keys(modes).map((name) => h("option", {}, name)));
  let lapse = null;
  let isOurs = false;

  const whyNotArm = () => panel.whyNotMove(...enter(modes[mode.value], panel.status).map(({ command }) => command))
    ?? (panel.status.write_protected ? "The cassette is write-protected." : null);

  function setArmed(armed) {
    clearTimeout(lapse);
    lapse = armed ? setTimeout(() => setArmed(false), ARMED_MS) : null;
    panel.show();
  }

  /** What this page enabled it disables again, so that a stray ENTRY finds the deck safe. */
  function makeSafe() {
    isOurs = false;
    studio.command(panel.status.name, disable).catch((problem) => panel.say(problem.message));
  }

  async function start() {
    setArmed(false);
    const commands = enter(modes[mode.value], panel.status);
    isOurs = await panel.send(...commands.map((command) => ({ ...command, wait: PATIENCE_S })));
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
    run: () => (panel.isRecording ? panel.send(exit(panel.status)) : makeSafe()),
    why: () => panel.whyNot() ?? (panel.isRecording || isEnabled(panel.status) ? null : "It is not recording."),
  });
  mode.addEventListener("change", () => setArmed(false));
  panel.onShow((status) => {
    if (lapse && whyNotArm()) return setArmed(false);
    if (isOurs && studio.live && !panel.isRecording) makeSafe();
    setAttribute(arm, "aria-pressed", Boolean(lapse));
    setAttribute(go, "data-lit", Boolean(lapse) || panel.state === "recording" || null);
    setText(end, isEnabled(status) && !panel.isRecording ? "Disable" : "End");
  });
  return h("div", { class: "row line", role: "group", "aria-label": "Recording" },
    h("span", { class: "caption" }, "Record"), panel.guard(mode, whyNotArm), arm, go, end);
}
