// Keeps the check of the open list up to date with its options and with the machines.

import { request } from "../../api.js";
import { studio } from "../../studio.js";

export class Checker {
  /** The gateway's answer for the options as they stand, or null. */
  check = null;
  /** Why there is no check, or null. */
  whyNone = null;

  #asked = null;
  #isAsking = false;

  constructor(bench, options, changed) {
    Object.assign(this, { bench, options, changed, listId: bench.list.id });
  }

  update() {
    const obstacle = studio.whyPowerless ?? (this.bench.liveRun ? "It is running." : this.options.whyInvalid());
    const question = obstacle ?? JSON.stringify([this.options.read(), circumstances()]);
    if (question === this.#asked) return;
    [this.check, this.whyNone, this.#asked] = [null, obstacle ?? "Checking…", null];
    if (!obstacle && !this.#isAsking) this.#ask(question);
  }

  /** One request at a time, however fast the operator types. A stale answer is never shown. */
  async #ask(question) {
    [this.#asked, this.#isAsking] = [question, true];
    const json = { ...this.options.read(), mode: "record" };
    const [check, whyNone] = await request(`sequences/${this.listId}/check`, { json })
      .then((answer) => [answer, null], (problem) => [null, problem.message]);
    this.#isAsking = false;
    if (this.#asked === question) Object.assign(this, { check, whyNone });
    this.changed();
  }
}

function circumstances() {
  const machines = Object.values(studio.topics.machines ?? {}).map((machine) =>
    [machine.online, machine.held_by, machine.write_protected, machine.state === "ejected", machine.state === "recording"]);
  return [machines, Object.values(studio.topics.changers ?? {}).map(({ online, drives }) => [online, drives])];
}
