// What a VTR and an ATR each need in order to record. `record.js` has the steps that they share.

import { h, setAttribute, setText } from "../../dom.js";
import { studio } from "../../studio.js";

const AUDIO = ["audio1", "audio2"];
const PROGRAMME = ["video", ...AUDIO];
const MODES = {
  Crash: ["crash_record", PROGRAMME],
  Assemble: ["assemble_all", PROGRAMME],
  "Insert video": ["insert", ["video"]],
  "Insert audio": ["insert", AUDIO],
  "Insert both": ["insert", PROGRAMME],
};

export function videoRecorder(panel) {
  const choice = h("select", { "aria-label": "Record mode" }, Object.keys(MODES).map((name) => h("option", {}, name)));
  return {
    chooser: panel.guard(choice, () => panel.whyNotMove("entry")),
    entry() {
      const [mode, channels] = MODES[choice.value];
      return [{ command: "record_mode_select", mode }, { command: "entry", channels }];
    },
    exit: () => ({ command: "exit", channels: panel.status.recording }),
    disable: { command: "record_mode_select", mode: "record_disable" },
    isEnabled: () => panel.status.record_mode !== "record_disable",
    whyNot: () => null,
  };
}

export function audioRecorder(panel) {
  const chooser = h("div", { class: "row channels", role: "group", "aria-label": "Channels" });
  const lamps = new Map();

  function addChannel(channel) {
    const number = channel.replace("audio", "");
    const lamp = h("span", { class: "detail" });
    const button = panel.button([`Ch ${number}`, lamp], {
      class: "stacked",
      "aria-label": `Channel ${number} ready`,
      why: () => panel.whyNotMove("record_ready_select"),
      run() {
        const { ready } = panel.status;
        const channels = ready.includes(channel) ? ready.filter((other) => other !== channel) : [...ready, channel];
        panel.set({ command: "record_ready_select", channels });
      },
    });
    chooser.append(button);
    lamps.set(channel, lamp);
  }

  panel.onShow(({ channels, ready, recording, rehearsing, outputs }) => {
    channels.filter((channel) => !lamps.has(channel)).forEach(addChannel);
    for (const [channel, lamp] of lamps) {
      const [, text, tone] = [
        [!studio.live, "unknown"],
        [recording.includes(channel), "recording", "record"],
        [rehearsing.includes(channel), "rehearsing", "busy"],
        [ready.includes(channel), "ready", "warn"],
        [true, outputs[channel] === "playback" ? "safe" : `safe, ${outputs[channel]}`],
      ].find(([holds]) => holds);
      setText(lamp, text);
      setAttribute(lamp.parentElement, "data-tone", tone);
      setAttribute(lamp.parentElement, "aria-pressed", ready.includes(channel));
    }
  });
  return {
    chooser,
    entry: () => [{ command: "rehearse_select", mode: "record" }, { command: "record_strobe" }],
    exit: () => ({ command: "record_exit" }),
    disable: { command: "rehearse_select", mode: "rehearse" },
    isEnabled: () => panel.status.record_mode === "record",
    whyNot: () => (panel.status.ready.length ? null : "No channel is ready. Press the channels to record."),
  };
}
