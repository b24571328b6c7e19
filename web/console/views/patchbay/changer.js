// A changer's drives and slots. Choose a volume, and then where it is to go.

import { request } from "../../api.js";
import { badge, h, redraw } from "../../dom.js";
import { studio } from "../../studio.js";
import { Changes } from "./changes.js";

const MAX_EMPTY_SLOTS = 200;

const nameOf = (volume) => volume.name ?? `Volume ${volume.number}`;
const driveName = (drive) => drive.machine ?? `Drive ${drive.number}`;

export class ChangerCard extends Changes {
  #chosen = null;

  constructor({ name }) {
    super();
    const [flags, moves] = [h("ul", { class: "plain row grow" }), h("div", { class: "row wrap" })];
    const slots = h("ul", { class: "plain scroll slots" });
    const trouble = h("p", { class: "message" });
    this.element = h("section", { class: "card stack changer", "aria-label": `Changer ${name}` },
      h("header", { class: "row wrap" }, h("h2", {}, name), h("span", { class: "caption" }, "Changer"), flags, moves),
      slots, trouble, this.refusal);
    this.onShow((status) => {
      redraw(flags, studio.live && [status.moving && badge("Moving", "busy"), !status.online && badge("Offline", "warn")]);
      redraw(trouble, status.problem);
      redraw(slots, places(status).map((place) => this.#place(...place)));
      redraw(moves, this.drawOnce((controls) => this.#moves(status, controls)));
    });
  }

  #place(caption, volume, isDrive) {
    const content = [h("small", { class: "muted" }, caption), h("span", {}, volume ? nameOf(volume) : "Empty")];
    const choose = () => {
      this.#chosen = volume.number;
      this.forgetRefusal();
    };
    return h("li", { class: isDrive && "drive" }, volume
      ? h("button", { "data-key": volume.number, "aria-pressed": String(volume.number === this.#chosen), onclick: choose }, content)
      : h("div", {}, content));
  }

  #moves({ name, online, drives, volumes, import_export: hasDoor }, controls) {
    const volume = volumes.find(({ number }) => number === this.#chosen);
    const targets = [
      ...drives.map((drive) => [driveName(drive), drive.number]),
      ["storage", "storage"],
      ...(hasDoor ? [["import/export", "import_export"]] : []),
    ];
    return targets.map(([text, to]) => controls.button(`To ${text}`, {
      "data-key": to,
      run: () => this.perform(() => request(`changers/${name}/moves`, { json: { volume: volume.number, to } })),
      why: () => this.whyNot() ?? (online ? null : "The changer is offline.") ?? (volume ? null : "Choose a volume first.")
        ?? ((volume.place ?? volume.drive) === to ? "It is there already." : null),
    }));
  }
}

/** `[caption, volume, isDrive]`. Empty slots are shown only where every stored volume's is known. */
function places({ slots, drives, volumes }) {
  const stored = volumes.filter(({ place }) => place === "storage").sort((a, b) => a.slot - b.slot);
  const isMapped = slots <= MAX_EMPTY_SLOTS && new Set(stored.map(({ slot }) => slot)).size === stored.length
    && stored.every(({ slot }) => slot !== null && slot < slots);
  return [
    ...drives.map((drive) => [`In ${driveName(drive)}`, volumes.find(({ number }) => number === drive.volume), true]),
    ...volumes.filter(({ place }) => place === "import_export").map((volume) => ["Import/export", volume, true]),
    ...(isMapped
      ? Array.from({ length: slots }, (_, n) => [`Slot ${n}`, stored.find(({ slot }) => slot === n)])
      : stored.map((volume) => [volume.slot === null ? "Storage" : `Slot ${volume.slot}`, volume])),
  ];
}
