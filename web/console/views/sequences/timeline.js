// A list drawn along the record tape. It is a canvas, since a list may have 100,000 edits.

import { h, setAttribute } from "../../dom.js";
import { Counting } from "../../timecode.js";
import { shortChannel } from "./table.js";

const [RULER, LANE, GUTTER, TICK_SPACING] = [24, 34, 52, 110];
const TICK_SECONDS = [1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600];
const SHORTEST_VIEW = 10;
const REEL_COLOURS = ["#35506e", "#4a4670", "#2f5a62", "#55506a", "#3d4f80", "#44586a"];
const CUE_COLOUR = "#5b83b0";

export class Timeline {
  #canvas = h("canvas", { role: "img", tabindex: 0, "aria-keyshortcuts": "ArrowLeft ArrowRight + - 0" });
  #playhead = h("div", { class: "playhead", hidden: true });
  #tones = new Map();
  #selected = null;
  #current = null;
  #position = null;

  constructor(list, choose) {
    this.counting = new Counting(list.rate, list.edits[0]?.record_drop_frame ?? list.rate.endsWith("df"));
    this.blocks = blocksOf(list, this.counting);
    this.lanes = [...new Set(this.blocks.flatMap((block) => block.lanes))].sort(pictureFirst);
    const start = this.blocks.reduce((least, block) => Math.min(least, block.start), Infinity);
    const end = this.blocks.reduce((most, block) => Math.max(most, block.end), 0);
    const margin = Math.max(0.03 * (end - start), SHORTEST_VIEW / 2);
    this.whole = this.blocks.length ? { from: start - margin, span: end - start + 2 * margin } : { from: 0, span: SHORTEST_VIEW };
    this.view = this.whole;
    this.element = h("div", { class: "timeline", style: { height: `${RULER + LANE * this.lanes.length + 4}px` } }, this.#canvas, this.#playhead);
    const button = (text, label, factor) => h("button", { "aria-label": label, onclick: () => this.#zoom(factor) }, text);
    this.buttons = h("div", { class: "row zoom" }, button("−", "Zoom out", 3), button("+", "Zoom in", 1 / 3), button("Fit", "Fit the list", Infinity));
    this.#listen(choose);
    new ResizeObserver(() => this.#draw()).observe(this.element);
  }

  tint(tones) {
    this.#tones = tones;
    this.#draw();
  }

  /** Brings an edit into view, and near enough to be seen. */
  select(number) {
    const { start, end } = (this.#selected = this.blocks[number - 1]);
    const span = Math.min(this.view.span, 60 * Math.max(end - start, this.counting.perSecond));
    const isInView = span === this.view.span && this.#shows(start);
    this.#look(isInView ? this.view.from : start - span / 2, span);
  }

  /** Moves the playhead with a live run, or takes it away. */
  follow(run) {
    const current = (run?.edit && this.blocks[run.edit - 1]) ?? null;
    const middle = this.whole.from + this.whole.span / 2;
    const frame = run?.position ? this.counting.frame(run.position) : null;
    this.#position = frame === null ? null : frame + this.counting.perDay * Math.round((middle - frame) / this.counting.perDay);
    if (this.#current !== (this.#current = current)) {
      this.#look(!current || this.#shows(current.start) ? this.view.from : current.start - this.view.span / 4, this.view.span);
    }
    this.#placePlayhead();
  }

  get #width() {
    return Math.max(1, this.element.clientWidth - GUTTER);
  }

  #shows(frame) {
    return frame >= this.view.from && frame <= this.view.from + this.view.span;
  }

  #frameAt(x) {
    return this.view.from + ((x - GUTTER) / this.#width) * this.view.span;
  }

  #look(from, span) {
    const { whole } = this;
    this.view = { from: Math.max(whole.from, Math.min(from, whole.from + whole.span - span)), span };
    this.#draw();
  }

  #zoom(factor, about) {
    const { from, span } = this.view;
    const focus = (this.#selected ?? this.#current)?.start;
    const pivot = about ?? (this.#shows(focus) ? focus : from + span / 2);
    const wanted = Math.max(SHORTEST_VIEW, Math.min(span * factor, this.whole.span));
    this.#look(pivot - ((pivot - from) * wanted) / span, wanted);
  }

  #listen(choose) {
    const canvas = this.#canvas;
    const pan = (pixels) => this.#look(this.view.from + (pixels / this.#width) * this.view.span, this.view.span);
    let drag = null;
    canvas.addEventListener("pointerdown", ({ pointerId, offsetX }) => {
      canvas.setPointerCapture(pointerId);
      drag = { from: offsetX, at: offsetX };
    });
    canvas.addEventListener("pointermove", ({ offsetX, pointerId }) => {
      if (drag && canvas.hasPointerCapture(pointerId)) pan(drag.at - (drag.at = offsetX));
    });
    canvas.addEventListener("click", ({ offsetX, offsetY }) => {
      if (Math.abs(offsetX - drag?.from) > 4) return;
      const lane = this.lanes[Math.floor((offsetY - RULER) / LANE)];
      const hit = (reach) => this.blocks.findLast(({ start, end, lanes }) =>
        lanes.includes(lane) && start <= this.#frameAt(offsetX + reach) && end >= this.#frameAt(offsetX - reach));
      const block = hit(0) ?? hit(8);
      if (block) choose(block.number);
    });
    canvas.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.deltaX) return; // a plain wheel scrolls the page
      event.preventDefault();
      if (event.ctrlKey) this.#zoom(Math.exp(event.deltaY / 200), this.#frameAt(event.offsetX));
      else pan(event.deltaX);
    });
    const step = (by) => choose(Math.max(1, Math.min((this.#selected?.number ?? 0) + by, this.blocks.length)));
    const keys = {
      ArrowLeft: () => step(-1),
      ArrowRight: () => step(1),
      Home: () => step(-Infinity),
      End: () => step(Infinity),
      "+": () => this.#zoom(1 / 3),
      "-": () => this.#zoom(3),
      0: () => this.#zoom(Infinity),
    };
    canvas.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey || !this.blocks.length) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  /** A tape that is outside the view, as in a preroll, holds the playhead dimmed at that edge. */
  #placePlayhead() {
    this.#playhead.hidden = this.#position === null;
    if (this.#playhead.hidden) return;
    const share = Math.max(0, Math.min((this.#position - this.view.from) / this.view.span, 1));
    this.#playhead.style.left = `calc(${GUTTER}px + ${share} * (100% - ${GUTTER}px))`;
    setAttribute(this.#playhead, "data-outside", !this.#shows(this.#position) || null);
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.element;
    if (!width) return;
    [this.#canvas.width, this.#canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = this.#canvas.getContext("2d");
    const style = getComputedStyle(this.element);
    const colours = Object.fromEntries(["text", "muted", "line", "well", "accent", "good", "warn", "record"]
      .map((name) => [name, style.getPropertyValue(`--${name}`)]));
    const { from, span } = this.view;
    const x = (frame) => GUTTER + ((frame - from) / span) * (width - GUTTER);
    pen.scale(devicePixelRatio, devicePixelRatio);
    Object.assign(pen, { font: `12px ${style.fontFamily}`, textBaseline: "middle" });
    this.#drawRuler(pen, colours, x, height);
    this.#drawBlocks(pen, colours, x, width);
    pen.fillStyle = colours.well;
    pen.fillRect(0, 0, GUTTER, height);
    pen.fillStyle = colours.muted;
    this.lanes.forEach((lane, n) => pen.fillText(lane, 10, RULER + LANE * (n + 0.5), GUTTER - 14));
    const [first, last] = [from, from + span].map((frame) => this.counting.label(Math.round(frame)));
    setAttribute(this.#canvas, "aria-label", `Timeline from ${first} to ${last}`);
    this.#placePlayhead();
  }

  #drawRuler(pen, colours, x, height) {
    const { from, span } = this.view;
    const steps = [1, 5, ...TICK_SECONDS.map((seconds) => seconds * this.counting.perSecond)];
    const step = steps.find((frames) => x(from + frames) - x(from) >= TICK_SPACING) ?? steps.at(-1);
    for (let frame = Math.ceil(from / step) * step; frame < from + span; frame += step) {
      pen.fillStyle = colours.line;
      pen.fillRect(Math.round(x(frame)), 6, 1, height);
      pen.fillStyle = colours.muted;
      if (x(frame) + 75 < x(from + span)) pen.fillText(this.counting.label(frame), x(frame) + 5, RULER / 2 + 1);
    }
  }

  /** Marks go on last, so that one faulty edit in ten thousand still shows. */
  #drawBlocks(pen, colours, x, width) {
    const boxes = [];
    for (const block of this.blocks) {
      const [left, right] = [Math.max(x(block.start), GUTTER - 2), Math.min(x(block.end), width + 2)];
      if (right < GUTTER || left > width) continue;
      for (const lane of block.lanes) {
        boxes.push([block, left, RULER + LANE * this.lanes.indexOf(lane) + 2, Math.max(right - left - 1, 2)]);
      }
    }
    for (const [block, left, top, length] of boxes) {
      pen.fillStyle = block.colour;
      pen.fillRect(left, top, length, LANE - 4);
      pen.fillStyle = colours.text;
      const [from, to] = block.until ? [left + length, Math.min(x(block.until), width)] : [left, left + length];
      const text = to - from > 24 && [block.text, String(block.number)].find((t) => pen.measureText(t).width < to - from - 12);
      if (text) pen.fillText(text, from + 7, top + LANE / 2 - 2);
    }
    for (const tone of ["good", "warn", "record"]) {
      pen.fillStyle = colours[tone];
      for (const [block, left, top, length] of boxes) {
        const height = length < 6 && tone !== "good" ? LANE - 4 : 4;
        if (this.#tones.get(block.number) === tone) pen.fillRect(left, top + LANE - 4 - height, length, height);
      }
    }
    pen.lineWidth = 2;
    for (const [block, left, top, length] of boxes) {
      if (block !== this.#selected && block !== this.#current) continue;
      pen.strokeStyle = block === this.#current ? colours.accent : colours.text;
      pen.strokeRect(left + 1, top + 1, Math.max(length - 2, 0), LANE - 6);
    }
  }
}

const pictureFirst = (a, b) => (b === "V") - (a === "V") || a.localeCompare(b);

function blocksOf({ edits, cues }, counting) {
  const colours = new Map();
  const colourOf = (reel) => colours.get(reel) ?? colours.set(reel, REEL_COLOURS[colours.size % REEL_COLOURS.length]).get(reel);
  const blocks = [
    ...edits.map(({ number, record_start: start, frames, channels, reel, clip }) =>
      ({ number, start, end: start + frames, lanes: channels.map(shortChannel), text: `${number}  ${clip || reel}`, colour: colourOf(reel) })),
    ...cues.map(({ number, at, machine, message }) =>
      ({ number, start: counting.frame(at), end: counting.frame(at) + 1, lanes: [machine], text: `${number}  ${message}`, colour: CUE_COLOUR })),
  ];
  // A list may cross midnight, so its day is taken to begin after its longest gap.
  const starts = Float64Array.from(blocks, (block) => block.start).sort();
  const gapBefore = (n) => (n ? starts[n] - starts[n - 1] : starts[0] + counting.perDay - starts.at(-1));
  const dawn = starts[starts.reduce((widest, _, n) => (gapBefore(n) > gapBefore(widest) ? n : widest), 0)];
  for (const block of blocks.filter(({ start }) => start < dawn)) {
    block.start += counting.perDay;
    block.end += counting.perDay;
  }
  // A cue has no length, so its words go in the room before its machine's next one.
  const next = new Map();
  for (const block of cues.length ? blocks.toReversed() : []) {
    block.until = next.get(block.lanes[0]) ?? Infinity;
    next.set(block.lanes[0], block.start);
  }
  return blocks;
}
