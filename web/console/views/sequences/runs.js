// A card for the chosen run, and for every live one: Abort is never more than one press away.

import { fetchApi } from "../../api.js";
import { Controls } from "../../controls.js";
import { counted, h, sentence, setAttribute, setText, worded } from "../../dom.js";
import { studio } from "../../studio.js";
import { NO_TIMECODE } from "../../timecode.js";
import { hasEnded } from "./bench.js";

export const RUN_TONES = {
  running: "busy",
  pausing: "warn",
  paused: "warn",
  waiting_for_tape: "warn",
  completed: "good",
  failed: "record",
  aborted: "warn",
  interrupted: "warn",
};

export function whatItDoes({ kind, options }) {
  if (kind === "calibration") return "Calibration";
  return kind === "cues" && options.mode !== "record" ? "Cues" : sentence(options.mode);
}

export function runCards(bench) {
  const cards = new Map();
  const element = h("div", { class: "stack runs" });
  bench.onShow(() => {
    const wanted = bench.runs.filter((run) => !hasEnded(run) || run.id === bench.run?.id);
    for (const [id, card] of cards) {
      if (wanted.some((run) => run.id === id)) continue;
      card.element.remove();
      cards.delete(id);
    }
    for (const run of wanted) {
      if (!cards.has(run.id)) element.append(cards.set(run.id, new RunCard(run)).get(run.id).element);
      cards.get(run.id).show(run);
    }
  });
  return element;
}

class RunCard extends Controls {
  constructor(run) {
    super();
    this.run = run;
    const about = [whatItDoes(run), run.title, run.machines.join(", ")].filter(Boolean).join(" · ");
    this.element = h("section", { class: "card stack run", "aria-label": `Run of ${run.title || run.id}` },
      h("div", { class: "row wrap" }, this.#display(about), this.#buttons()), this.#detail(), this.message);
  }

  show(run) {
    this.run = run;
    super.show(run);
  }

  #display(about) {
    const position = h("p", { class: "position", role: "timer", "aria-label": "Position" });
    const state = h("p", { class: "state toned", role: "status", "aria-label": "State" });
    const count = h("p", { class: "muted" });
    const progress = h("progress", { max: this.run.total || 1, "aria-label": "Progress" });
    const thing = { edits: "edit", cues: "cue", calibration: "trial" }[this.run.kind];
    this.onShow((run) => {
      const isKnown = studio.live || hasEnded(run);
      const isRecording = isKnown && run.phase === "recording";
      const doing = run.state === "running" ? run.phase ?? run.state : run.state;
      setText(position, (isKnown && run.position) || NO_TIMECODE);
      setText(state, isKnown ? sentence(doing) : "Unknown");
      setText(count, `${run.done.toLocaleString("en")} of ${counted(run.total, thing)} done`);
      setAttribute(progress, "value", run.done);
      setAttribute(this.element, "data-tone", isRecording ? "record" : RUN_TONES[run.state]);
      setAttribute(this.element, "data-recording", isRecording || null);
    });
    return [position, h("div", { class: "grow progress" },
      h("div", { class: "row wrap" }, state, count), progress, h("p", { class: "muted about" }, about))];
  }

  #buttons() {
    const steer = (action) => this.attempt(() => studio.steer(this.run.id, action));
    const isResting = () => this.run.state !== "running";
    const why = () => studio.whyPowerless;
    const pause = this.button("", { class: "pause", run: () => steer(isResting() ? "resume" : "pause"), why });
    const abort = this.button("Abort", { class: "danger", run: () => steer("abort"), why });
    const downloads = [["CSV", "report.csv", "csv"], ["JSON", "report", "json"]].map(([name, route, suffix]) =>
      this.button(`Report as ${name}`, {
        run: () => this.attempt(() => download(`runs/${this.run.id}/${route}`, `as-run-${this.run.id}.${suffix}`)),
        why: () => (studio.live ? null : studio.whyPowerless),
      }));
    this.onShow((run) => {
      setText(pause, run.load ? "It is loaded" : isResting() ? "Resume" : "Pause");
      pause.classList.toggle("primary", isResting());
      for (const button of [pause, abort]) button.hidden = hasEnded(run);
      for (const button of downloads) button.hidden = !hasEnded(run);
    });
    return h("div", { class: "row steering" }, pause, abort, downloads);
  }

  #detail() {
    const detail = h("p", { class: "detail toned", role: "alert" });
    this.onShow(({ load, state, detail: why, calibration }) => {
      const pausing = state === "pausing" && "It pauses after this edit.";
      setText(detail, load ? `Load reel ${load.reel} into ${load.player}.` : pausing || worded(why) || calibration?.verdict);
    });
    return detail;
  }
}

/** A plain link could not carry the token. */
async function download(path, name) {
  const href = URL.createObjectURL(await (await fetchApi(path)).blob());
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
