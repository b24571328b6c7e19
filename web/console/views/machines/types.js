// For each type of machine: the parts of its panel, perhaps a wide card beneath the panels, and
// its dialect's words for what they do.

import { counted, sentence } from "../../dom.js";
import { grade } from "./grade.js";
import { locator } from "./locator.js";
import { record } from "./record.js";
import { audioRecorder, videoRecorder } from "./recorders.js";
import { jog, shuttle, transportKeys } from "./transport.js";

const MOTION = [transportKeys, shuttle, jog, locator];

function deck(play, fast) {
  return {
    atSpeed: (speed) => (speed === 1 ? { command: play } : { command: Math.abs(speed) > 1 ? fast : "variable_play", speed }),
    wind: (speed) => ({ command: "shuttle", speed }),
    search: (timecode) => ({ command: "target_search", tape_code: timecode }),
  };
}

export const TYPES = {
  vtr: {
    ...deck("std_play", "visible_fast"),
    title: "VTR",
    parts: [...MOTION, record(videoRecorder)],
    flags: ({ record_mode: mode }) => [mode !== "record_disable" && [`${sentence(mode)} enabled`, "warn"]],
    step: (frames) => ({ command: "step", fields: 2 * frames }),
    eject: { command: "eject_unthread" },
  },
  atr: {
    ...deck("play", "audible_fast"),
    title: "ATR",
    parts: [...MOTION, record(audioRecorder)],
    flags: (status) => [
      status.record_mode === "record" && ["Record enabled", "warn"],
      status.records_whole_tape && ["Records over picture", "warn", "The deck has no audio insert."],
    ],
    step: (strides) => ({ command: "step", strides }), // a frame each, unless a controller has changed that
  },
  telecine: {
    ...deck("fixed_play", "visible_fast"),
    title: "Telecine",
    parts: MOTION,
    annex: grade,
    flags: ({ selections }) => [selections.freeze === "on" && ["Frozen", "busy"]],
    step: (frames) => ({ command: "step", frames }),
  },
  router: {
    title: "Routing switcher",
    parts: [],
    link: ["#patchbay", "Patch bay"],
    flags: ({ matrix, pending }) => [[`Matrix ${matrix}`], pending.events > 0 && [counted(pending.events, "timed event"), "busy"]],
  },
};
