// Go to a timecode; mark a place and return to it.

import { h, setText } from "../../dom.js";
import { studio } from "../../studio.js";
import { NO_TIMECODE, parseTimecode } from "../../timecode.js";

export function locator(panel) {
  const { search } = panel.type;
  const why = () => panel.whyNotMove(search("").command);
  const stored = `esgate.mark.${panel.status.name}`;
  const mark = () => sessionStorage.getItem(stored);
  const marked = h("span", { class: "detail" });
  const target = h("input", {
    "aria-label": "Go to timecode",
    placeholder: "00:00:00:00",
    inputmode: "numeric",
    enterkeyhint: "go",
    autocomplete: "off",
    size: 11,
  });

  function go() {
    const timecode = parseTimecode(target.value);
    if (!timecode) return panel.say("Type a timecode, such as 01:00:10:00 or 1001000.");
    target.value = timecode;
    panel.send(search(timecode));
    panel.element.focus(); // so that the keys drive the deck again
  }

  const goButton = panel.button("Go", { run: go, why });
  target.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") goButton.click();
    if (key === "Escape") panel.element.focus();
  });
  target.addEventListener("focus", () => target.select());
  panel.shortcut("G", { run: () => target.focus(), why });
  panel.onShow(() => setText(marked, mark() ?? NO_TIMECODE));
  return h("div", { class: "row line locator" },
    h("span", { class: "caption" }, "Locate"),
    target,
    goButton,
    panel.button("Mark", {
      key: "M",
      run() {
        sessionStorage.setItem(stored, panel.status.timecode);
        panel.show();
      },
      why: () => (studio.live && panel.status.online && panel.status.timecode ? null : "There is no timecode."),
    }),
    panel.button([h("span", {}, "Return"), marked], {
      key: "B",
      class: "stacked",
      run: () => panel.send(search(mark())),
      why: () => why() ?? (mark() ? null : "Nothing is marked."),
    }));
}
