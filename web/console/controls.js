// Controls that know why they are disabled, and the line on which they say so.

import { bar, h, setAttribute, setText, whyBarred, worded } from "./dom.js";

const ARMED_MS = 10_000;

export class Controls {
  message = h("p", { class: "message", role: "alert" });
  #updates = [];

  /** Runs `update(value)` whenever there is something new to show. */
  onShow(update) {
    this.#updates.push(update);
  }

  show(value) {
    for (const update of this.#updates) update(value);
  }

  say(text) {
    setText(this.message, worded(text));
  }

  /** For controls that are drawn afresh each time: they share this line, and are then let go. */
  drawOnce(draw) {
    const passing = Object.assign(new Controls(), { message: this.message });
    const drawn = draw(passing);
    passing.show();
    return drawn;
  }

  /** The result of `work()`, or undefined once its problem has been told. */
  async attempt(work) {
    this.say("");
    try {
      return await work();
    } catch (problem) {
      this.say(problem.message);
    }
  }

  /** A button that is disabled while `why()` gives a reason, and gives it when pressed. */
  button(content, { run, why, ...attributes }) {
    const button = h("button", { type: "button", ...attributes }, content);
    button.addEventListener("click", () => (whyBarred(button) ? this.say(whyBarred(button)) : run()));
    return this.guard(button, why);
  }

  guard(control, why) {
    this.onShow(() => bar(control, why()));
    return control;
  }

  /** Recording takes two steps, on two buttons. Arm sends nothing, and lapses by itself. */
  armAndRecord({ run, why, isLit = () => false }) {
    let lapse = null;
    const setArmed = (armed) => {
      clearTimeout(lapse);
      lapse = armed ? setTimeout(() => setArmed(false), ARMED_MS) : null;
      this.show();
    };
    const arm = this.button("Arm", { class: "arm", run: () => setArmed(!lapse), why });
    const record = this.button("Record", {
      class: "record",
      run: () => {
        setArmed(false);
        run();
      },
      why: () => why() ?? (lapse ? null : "Press Arm first."),
    });
    this.onShow(() => {
      if (lapse && why()) return setArmed(false);
      setAttribute(arm, "aria-pressed", Boolean(lapse));
      setAttribute(record, "data-lit", Boolean(lapse) || isLit() || null);
    });
    return { buttons: [arm, record], disarm: () => setArmed(false) };
  }
}
