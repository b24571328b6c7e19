// One side's column. It keeps the newest records, and draws fewer still.

import { h, setText } from "../../dom.js";

const KEPT = 5000;
const DRAWN = 300;
const CLOCK = new Intl.DateTimeFormat("en-GB", {
  hour: "2-digit", minute: "2-digit", second: "2-digit", fractionalSecondDigits: 3,
});

/** Drops the oldest in batches, since a shift for each record would cost more than the rest. */
function keep(entries, entry, limit) {
  if (entries.push(entry) >= 2 * limit) entries.splice(0, limit);
}

export class Log {
  #entries = [];
  #undrawn = [];
  #held = null;
  #admits = () => true;
  #totals = { messages: 0, faults: 0 };
  #count = h("p", { class: "muted" });
  #faults = h("p", { class: "badge", "data-tone": "record", hidden: true });
  #rows = h("ol", { class: "plain scroll mono", tabindex: 0 });

  constructor(title) {
    this.#rows.ariaLabel = `${title} messages`;
    this.element = h("section", { class: "card log", "aria-label": title },
      h("header", { class: "row" }, h("h2", { class: "grow" }, title), this.#faults, this.#count), this.#rows);
  }

  /** A record, or `{ gap }` where some are missing. */
  add(entry) {
    const last = this.#entries.at(-1) ?? entry;
    if (entry.gap && entry.gap === last.gap) return; // at the start, or twice running, it says nothing
    keep(this.#entries, entry, KEPT);
    this.#totals.messages += entry.gap ? 0 : 1;
    this.#totals.faults += entry.fault ? 1 : 0;
    if (!this.#held && this.#admits(entry)) keep(this.#undrawn, entry, DRAWN);
  }

  filter(admits) {
    this.#admits = (entry) => Boolean(entry.gap) || admits(entry);
    this.#redraw();
  }

  /** What is held can still be filtered, and nothing that comes meanwhile pushes it out. */
  hold(isHeld) {
    this.#held = isHeld ? [...this.#entries] : null;
    if (!isHeld) this.#redraw();
  }

  clear() {
    [this.#entries, this.#totals] = [[], { messages: 0, faults: 0 }];
    this.#held &&= [];
    this.#redraw();
  }

  draw() {
    const { messages, faults } = this.#totals;
    setText(this.#count, `${messages.toLocaleString("en")} seen`);
    setText(this.#faults, `${faults.toLocaleString("en")} faulty`);
    this.#faults.hidden = !faults;
    if (!this.#undrawn.length) return;
    const rows = this.#rows;
    const isAtEnd = rows.scrollHeight - rows.scrollTop - rows.clientHeight < 40;
    rows.append(...this.#undrawn.splice(0).slice(-DRAWN).map(row));
    for (let extra = rows.childElementCount - DRAWN; extra > 0; extra--) rows.firstChild.remove();
    if (isAtEnd) rows.scrollTop = rows.scrollHeight;
  }

  #redraw() {
    this.#rows.replaceChildren();
    this.#undrawn = (this.#held ?? this.#entries).filter(this.#admits);
    this.draw();
  }
}

function row(entry) {
  if (entry.gap) return h("li", { class: "gap" }, entry.gap);
  const { time, direction, machines, address, line, text, hex, answer_ms: took, routine, fault } = entry;
  return h("li", { class: routine ? "routine" : null, "data-tone": fault && "record" },
    h("span", { class: "muted" }, CLOCK.format(time * 1000)),
    h("span", { class: direction }, direction),
    h("span", { class: "who muted", title: [address, line].filter(Boolean).join(" on ") }, machines.join(",") || address || line),
    h("span", { class: "text toned" }, text, took != null && h("span", { class: "took" }, ` +${took.toFixed(2)}\u00a0ms`)),
    h("span", { class: "bytes muted" }, hex));
}
