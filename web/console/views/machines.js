// The Machines view: a panel for each machine, and the keys that drive the selected one.

import { h, setAttribute, useStyles } from "../dom.js";
import { studio } from "../studio.js";
import { Panel } from "./machines/panel.js";

await useStyles(new URL("machines.css", import.meta.url));

const LEGEND = [
  [["1", "9"], "select", "–"],
  [["J", "K", "L"], "reverse, still, forward"],
  [["S"], "stop"],
  [["←", "→"], "one frame"],
  [["G"], "go to"],
  [["M"], "mark"],
  [["B"], "back to the mark"],
];

let selected = null;

export function mount(root, signal) {
  const panels = new Map();
  const grid = h("div", { class: "panels" });
  const beneath = h("div", { class: "beneath" });
  const legend = LEGEND.map(([keys, meaning, between = " "]) =>
    h("span", {}, keys.map((key, n) => [n ? between : "", h("kbd", {}, key)]), ` ${meaning}`));
  root.append(grid, beneath, h("p", { class: "legend muted" }, legend));

  function select(name) {
    selected = name;
    for (const [other, { element }] of panels) setAttribute(element, "aria-current", other === name || null);
  }

  function rebuild(machines) {
    panels.clear();
    for (const machine of Object.values(machines)) {
      const panel = new Panel(machine, panels.size + 1);
      panels.set(machine.name, panel);
      for (const type of ["pointerdown", "focusin"]) {
        for (const card of [panel.element, panel.annex]) card?.addEventListener(type, () => select(machine.name));
      }
    }
    const all = [...panels.values()];
    grid.replaceChildren(...all.filter((panel) => panel.isDeck).map((panel) => panel.element));
    beneath.replaceChildren(...all.map((panel) => (panel.isDeck ? panel.annex : panel.element)).filter(Boolean));
    select(panels.has(selected) ? selected : panels.keys().next().value);
  }

  studio.watch("machines", (machines, key) => {
    if (key) return panels.get(key)?.show(machines[key]);
    const layout = (all) => all.map(({ name, type }) => `${name}:${type}`).join();
    const shown = Array.from(panels.values(), (panel) => panel.status);
    if (layout(Object.values(machines)) !== layout(shown)) rebuild(machines);
    for (const [name, panel] of panels) panel.show(machines[name]);
  }, signal);

  studio.watch("notices", (notices, key) => key && panels.get(key)?.say(notices[key]?.text), signal);

  addEventListener("keydown", (event) => {
    const typing = event.target.matches("select, textarea, input:not([type=range])");
    const isSliding = event.target.matches("[type=range]") && event.key.startsWith("Arrow");
    if (typing || isSliding || event.ctrlKey || event.metaKey || event.altKey) return;
    const numbered = /^[1-9]$/.test(event.key) && [...panels.values()][event.key - 1];
    if (numbered) numbered.element.focus();
    else if (panels.get(selected)?.press(event)) event.preventDefault();
  }, { signal });
}
