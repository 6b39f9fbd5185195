/** One person's outlines on one image: the layer that shows them, their history, and a draft in the browser. */

import { classColour } from "../canvas/classes.js";
import { UndoHistory } from "../canvas/history.js";
import { labelColour } from "../canvas/palette.js";
import { strokePath, toPath } from "../canvas/paths.js";
import { boxAround } from "../canvas/viewport.js";

/** @typedef {import("../canvas/viewport.js").Point} Point */
/** @typedef {import("../canvas/viewport.js").Viewport} Viewport */
/** @typedef {{outlines: Point[][], classes: number[]}} Drawn */

/** @type {Drawn} */
const NOTHING = { outlines: [], classes: [] };
const SMALLEST_SIDE = 2;

/** Fires `change` whenever the outlines do. */
export class Drawing extends EventTarget {
  /** @type {Point[][]} */
  outlines = [];
  /** The index of each outline's class. @type {number[]} */
  classes = [];
  /** The class of the next outline. */
  classIndex = 0;
  /** Whether there are several classes, each with its colour. */
  byClass = false;
  history = new UndoHistory();
  /** True while a neighbouring slice shows. */
  faded = false;
  #viewport;
  #draftKey;
  #token = "";

  /** @param {Viewport} viewport @param {string} user Keeps drafts apart on a shared computer. */
  constructor(viewport, user) {
    super();
    this.#viewport = viewport;
    this.#draftKey = `cristae.classroom.${user}`;
  }

  /** Start on a subject, from its draft if there is one. @param {string} token */
  open(token) {
    this.#token = token;
    this.history = new UndoHistory();
    this.history.addEventListener("change", () => this.dispatchEvent(new Event("change")));
    this.#show(this.#draft());
    this.dispatchEvent(new Event("change"));
  }

  /** Stray clicks, and outlines beside the image, are dropped. @param {Point[]} points */
  add(points) {
    const { imageWidth, imageHeight } = this.#viewport;
    const within = (/** @type {number} */ value, /** @type {number} */ length) =>
      Math.round(Math.min(Math.max(value, 0), length) * 100) / 100;
    const inside = points.map(({ x, y }) => ({ x: within(x, imageWidth), y: within(y, imageHeight) }));
    if (inside.length < 3) return;
    const { left, top, right, bottom } = boxAround(inside);
    if (Math.min(right - left, bottom - top) >= SMALLEST_SIDE) {
      this.#change({ outlines: [...this.outlines, inside], classes: [...this.classes, this.classIndex] });
    }
  }

  /** Remove the smallest outline at a point, so that one inside another can be reached. @param {Point} point */
  removeAt({ x, y }) {
    const context = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(1, 1).getContext("2d"));
    context.lineWidth = 12 / this.#viewport.scale;
    const hits = this.outlines.filter((outline) => {
      const path = toPath(outline);
      return context.isPointInPath(path, x, y) || context.isPointInStroke(path, x, y);
    });
    const [smallest] = hits.sort((a, b) => extent(a) - extent(b));
    const kept = (/** @type {unknown} */ _, /** @type {number} */ index) => this.outlines[index] !== smallest;
    if (smallest) this.#change({ outlines: this.outlines.filter(kept), classes: this.classes.filter(kept) });
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    this.outlines.forEach((outline, index) => {
      const [path, colour] = [toPath(outline), this.byClass ? classColour(this.classes[index]) : labelColour(index + 1)];
      context.fillStyle = `${colour}${this.faded ? "00" : "22"}`;
      context.fill(path);
      strokePath(context, viewport, path, { colour, width: 2, dash: this.faded ? [5, 5] : [] });
    });
  }

  /** @param {Drawn} after */
  #change(after) {
    const before = { outlines: this.outlines, classes: this.classes };
    this.#show(after);
    this.history.record({ undo: () => this.#show(before), redo: () => this.#show(after) });
  }

  /** @param {Drawn} drawn */
  #show({ outlines, classes }) {
    this.outlines = outlines;
    this.classes = classes;
    this.#viewport.invalidate();
    try {
      localStorage.setItem(this.#draftKey, JSON.stringify({ token: this.#token, outlines, classes }));
    } catch {
      // Storage may be full or switched off. Drawing still works; only a reload would lose it.
    }
  }

  /** @returns {Drawn} */
  #draft() {
    try {
      const draft = JSON.parse(localStorage.getItem(this.#draftKey) ?? "{}");
      const { outlines, classes = outlines.map(() => 0) } = draft.token === this.#token ? draft : NOTHING;
      return { outlines, classes };
    } catch {
      return NOTHING;
    }
  }
}

/** @param {Point[]} outline */
function extent(outline) {
  const { left, top, right, bottom } = boxAround(outline);
  return (right - left) * (bottom - top);
}
