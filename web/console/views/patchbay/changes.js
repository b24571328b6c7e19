// Controls that change the patch bay, and offer to force a change that other patches are in the way of.

import { Controls } from "../../controls.js";
import { h } from "../../dom.js";
import { studio } from "../../studio.js";

const IN_THE_WAY = ["no_free_isp", "no_free_sequence", "fixed_attribute", "rate_mismatch"];

export class Changes extends Controls {
  /** The last status that was shown. */
  status = null;
  #isBusy = false;
  #refused = null;

  constructor() {
    super();
    const force = this.button("Force: break what is in the way", {
      run: () => this.change({ ...this.#refused, force: true }),
      why: () => this.whyNot(),
    });
    this.onShow(() => (force.hidden = !this.#refused));
    this.refusal = h("div", { class: "row wrap refusal" }, this.message, force);
  }

  show(status = this.status) {
    this.status = status;
    super.show(status);
  }

  whyNot() {
    return studio.whyPowerless ?? (this.#isBusy ? "The last change is still being made." : null);
  }

  /** An offer to force must not outlive the choice that it was made for. */
  forgetRefusal() {
    this.#refused = null;
    this.say("");
    this.show();
  }

  change(change) {
    return this.perform(() => studio.patch(change).catch((problem) => {
      if (IN_THE_WAY.includes(problem.cause) && !change.force) this.#refused = change;
      throw problem;
    }));
  }

  /** True if it was done. */
  async perform(work) {
    this.#isBusy = true;
    this.forgetRefusal();
    const result = await this.attempt(work);
    this.#isBusy = false;
    this.show();
    return result !== undefined;
  }
}
