// One machine's panel: its display, and the parts that its type has.

import { Controls } from "../../controls.js";
import { badge, h, sentence, setAttribute, setText } from "../../dom.js";
import { studio } from "../../studio.js";
import { NO_TIMECODE } from "../../timecode.js";
import { TYPES } from "./types.js";

const STATE_TONES = {
  playing: "good",
  shuttling: "busy",
  winding: "busy",
  searching: "busy",
  recording: "record",
  record_paused: "record",
  offline: "warn",
  ejected: "warn",
};
const TALLY_TONES = { trying: "busy", failure: "warn" };

export class Panel extends Controls {
  #sendings = [];
  #shortcuts = new Map();
  #lastAsked = 0;

  constructor(status, number) {
    super();
    this.status = status;
    this.type = TYPES[status.type] ?? { title: sentence(status.type), parts: [] };
    this.element = h("section", { class: "card machine", "aria-label": status.name, tabindex: -1 },
      this.#heading(number),
      this.isDeck && this.#display(),
      this.type.parts.map((part) => part(this)),
      this.message);
    this.annex = this.type.annex?.(this);
    this.say(status.problem);
  }

  get isDeck() {
    return this.type.parts.length > 0;
  }

  onSend(react) {
    this.#sendings.push(react);
  }

  show(status = this.status) {
    if (status.problem !== this.status.problem) this.say(status.problem);
    this.status = status;
    setAttribute(this.element, "data-state", this.state);
    super.show(status);
  }

  get state() {
    return studio.live ? this.status.state : "unknown";
  }

  get isRecording() {
    return STATE_TONES[this.status.state] === "record";
  }

  /** Sends the commands in turn, as far as the first refusal. True if there was none. */
  async send(...commands) {
    const asked = ++this.#lastAsked;
    this.say(this.status.problem);
    for (const react of this.#sendings) react();
    try {
      for (const command of commands) {
        if (asked !== this.#lastAsked) return false; // a STOP must not be followed by the rest
        await studio.command(this.status.name, command);
      }
      return true;
    } catch (problem) {
      if (problem.cause !== "interrupted") this.say(problem.message);
      return false;
    }
  }

  /** Sends settings, all at once. They leave whatever `send` is doing alone. */
  set(...commands) {
    for (const command of commands) {
      studio.command(this.status.name, command).catch((problem) => this.say(problem.message));
    }
  }

  /** Why the machine would not take these keywords now, or null. */
  whyNot(...keywords) {
    const { online, held_by: holder, unsupported = {} } = this.status;
    const lacking = keywords.map((keyword) => unsupported[keyword]).find(Boolean);
    return studio.whyPowerless
      ?? (online ? null : "The machine is offline.")
      ?? (lacking ? sentence(lacking) : null)
      ?? (holder ? `It is held by ${holder}. Stop aborts that.` : null);
  }

  whyNotMove(...keywords) {
    return this.whyNot(...keywords)
      ?? (this.status.state === "ejected" ? "There is no cassette." : null)
      ?? (this.isRecording ? "It is recording. End or stop that first." : null);
  }

  button(content, { key, ...options }) {
    if (key) this.shortcut(key, options);
    return super.button(content, { "aria-keyshortcuts": key, ...options });
  }

  shortcut(key, action) {
    this.#shortcuts.set(key.toLowerCase(), action);
  }

  /** True if the key means something here. Only the arrows repeat. */
  press({ key, repeat }) {
    const action = this.#shortcuts.get(key.toLowerCase());
    if (action?.why()) this.say(action.why());
    else if (!repeat || key.startsWith("Arrow")) action?.run();
    return Boolean(action);
  }

  #heading(number) {
    const flags = h("ul", { class: "flags" });
    let shown;
    this.onShow((status) => {
      const wanted = !studio.live ? [] : [
        status.held_by && [`Held by ${status.held_by}`, "busy"],
        status.write_protected && ["Write-protected"],
        ...(this.type.flags?.(status) ?? []),
        !this.isDeck && [sentence(status.state), status.online ? "good" : "warn"],
      ].filter(Boolean);
      if (shown !== (shown = JSON.stringify(wanted))) {
        flags.replaceChildren(...wanted.map((flag) => badge(...flag)));
      }
    });
    return h("header", { class: "row" },
      number <= 9 && h("kbd", { "aria-hidden": "true" }, String(number)),
      h("h2", {}, this.status.name),
      h("span", { class: "caption" }, this.type.title),
      flags,
      this.type.link && h("a", { href: this.type.link[0] }, this.type.link[1]));
  }

  #display() {
    const timecode = h("p", { class: "timecode", role: "timer", "aria-label": "Timecode" });
    const state = h("p", { class: "state", role: "status", "aria-label": "State" });
    const tally = h("p", { class: "tally" });
    const display = h("div", { class: "display" }, timecode, state, tally);
    this.onShow((status) => {
      const known = studio.live && status.online;
      const fast = known && STATE_TONES[status.state] === "busy" && status.speed;
      const speed = fast ? ` ${Number(status.speed.toPrecision(2))}×`.replace("-", "−") : "";
      setText(timecode, (known && status.timecode) || NO_TIMECODE);
      setText(state, sentence(this.state) + speed);
      setText(tally, known && status.tally ? `${sentence(status.tally.command)}: ${status.tally.success}` : "");
      setAttribute(display, "data-tone", STATE_TONES[this.state]);
      setAttribute(tally, "data-tone", TALLY_TONES[status.tally?.success]);
    });
    return display;
  }
}
