// The Patch bay view: a level's crosspoints, the changers, and the bus with its devices.

import { h, useStyles } from "../dom.js";
import { studio } from "../studio.js";
import { Bandwidth, Dangling } from "./patchbay/bus.js";
import { ChangerCard } from "./patchbay/changer.js";
import { DeviceCard, hasSettings } from "./patchbay/device.js";
import { Matrix } from "./patchbay/matrix.js";

await useStyles(new URL("patchbay.css", import.meta.url));

export function mount(root, signal) {
  const [matrix, bandwidth, dangling] = [new Matrix(), new Bandwidth(), new Dangling()];
  const [changers, devices] = [h("div", { class: "stack" }), h("div", { class: "devices" })];
  const showChangers = cardsIn(changers, (changer) => changer.name, ChangerCard);
  const showDevices = cardsIn(devices, (device) => device.guid, DeviceCard);
  root.append(
    h("div", { class: "stack" }, matrix.element, changers),
    h("div", { class: "stack" }, dangling.element, bandwidth.element, devices));
  studio.watch("patchbay", ({ state }) => {
    root.hidden = !state;
    if (!state) return;
    for (const part of [matrix, bandwidth, dangling]) part.show(state);
    showDevices(state.devices.filter(hasSettings));
  }, signal);
  studio.watch("changers", (all) => showChangers(Object.values(all)), signal);
}

/** A card lasts as long as its thing, so that news never takes a control from under a finger. */
function cardsIn(element, keyOf, Card) {
  let cards = new Map();
  return (things) => {
    const before = [...cards.keys()].join();
    cards = new Map(things.map((thing) => [keyOf(thing), cards.get(keyOf(thing)) ?? new Card(thing)]));
    if (before !== [...cards.keys()].join()) element.replaceChildren(...Array.from(cards.values(), (card) => card.element));
    for (const thing of things) cards.get(keyOf(thing)).show(thing);
  };
}
