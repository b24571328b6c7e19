// For each type of machine: the parts of its panel, and its dialect's words for what they do.

import { sentence } from "../../dom.js";
import { locator } from "./locator.js";
import { record } from "./record.js";
import { jog, shuttle, transportKeys } from "./transport.js";

const AUDIO = ["audio1", "audio2"];
const PROGRAMME = ["video", ...AUDIO];

const vtr = {
  title: "Video tape",
  parts: [transportKeys, shuttle, jog, locator, record],
  flags: ({ record_mode: mode }) => [mode !== "record_disable" && [`${sentence(mode)} enabled`, "warn"]],
  atSpeed(speed) {
    if (speed === 1) return { command: "std_play" };
    return { command: Math.abs(speed) > 1 ? "visible_fast" : "variable_play", speed };
  },
  wind: (speed) => ({ command: "shuttle", speed }),
  step: (frames) => ({ command: "step", fields: 2 * frames }),
  search: (timecode) => ({ command: "target_search", tape_code: timecode }),
  eject: { command: "eject_unthread" },
  record: {
    modes: {
      "Crash record": { mode: "crash_record", channels: PROGRAMME },
      Assemble: { mode: "assemble_all", channels: PROGRAMME },
      "Insert video": { mode: "insert", channels: ["video"] },
      "Insert audio": { mode: "insert", channels: AUDIO },
      "Insert both": { mode: "insert", channels: PROGRAMME },
    },
    enter: ({ mode, channels }) => [{ command: "record_mode_select", mode }, { command: "entry", channels }],
    exit: ({ recording }) => ({ command: "exit", channels: recording }),
    disable: { command: "record_mode_select", mode: "record_disable" },
    isEnabled: ({ record_mode: mode }) => mode !== "record_disable",
  },
};

export const TYPES = { vtr, router: { title: "Router", parts: [] } };
