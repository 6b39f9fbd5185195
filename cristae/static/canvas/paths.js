/** Outlines from the pointer. Each input is both a tool and the layer that shows the unfinished path. */

import { boxAround, grow } from "./viewport.js";

/** @typedef {import("./viewport.js").Point} Point */
/** @typedef {import("./viewport.js").Viewport} Viewport */
/** @typedef {import("./gestures.js").Pointer} Pointer */

const CLOSING_REACH = { fine: 8, touch: 20 };

/**
 * Stroke a line that shows on light and dark tissue alike, at a fixed width on screen.
 * @param {CanvasRenderingContext2D} context @param {Viewport} viewport @param {Path2D} path
 * @param {{colour?: string, width?: number, dash?: number[]}} [style]
 */
export function strokePath(context, viewport, path, { colour = "#fff", width = 1.5, dash = [] } = {}) {
  context.lineJoin = "round";
  context.setLineDash([]);
  context.strokeStyle = "rgb(0 0 0 / 55%)";
  context.lineWidth = (width + 1.5) / viewport.scale;
  context.stroke(path);
  context.setLineDash(dash.map((length) => length / viewport.scale));
  context.strokeStyle = colour;
  context.lineWidth = width / viewport.scale;
  context.stroke(path);
}

/** @param {Point[]} points @param {boolean} [closed] */
export function toPath(points, closed = true) {
  const path = new Path2D();
  for (const { x, y } of points) path.lineTo(x, y);
  if (closed) path.closePath();
  return path;
}

/** @param {Point} centre @param {number} radius */
export function circlePath({ x, y }, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

/** Press, trace and lift. A plain click reports a single point. */
export class FreehandInput {
  /** @type {Point[]} */
  points = [];
  colour = "#fff";
  #viewport;
  #onFinish;

  /** @param {Viewport} viewport @param {(points: Point[], pointer: Pointer) => void} onFinish */
  constructor(viewport, onFinish) {
    this.#viewport = viewport;
    this.#onFinish = onFinish;
  }

  /** @param {Pointer} pointer */
  down({ x, y }) {
    this.points = [{ x, y }];
  }

  /** @param {Pointer} pointer */
  drag({ x, y }) {
    const last = this.points.at(-1);
    const { scale } = this.#viewport;
    if (!last || Math.hypot(x - last.x, y - last.y) * scale < 2) return;
    this.points.push({ x, y });
    this.#viewport.invalidate(grow(boxAround([last, { x, y }]), 4 / scale));
  }

  /** @param {Pointer} pointer */
  up(pointer) {
    const { points } = this;
    this.cancel();
    if (points.length) this.#onFinish(points, pointer);
  }

  abort() {
    this.cancel();
  }

  cancel() {
    this.points = [];
    this.#viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    strokePath(context, viewport, toPath(this.points, false), { colour: this.colour });
  }
}

/** Click each corner, then the first or last one again. Pages call `finish` on Enter and `cancel` on Escape. */
export class PolygonInput {
  /** @type {Point[]} */
  points = [];
  colour = "#fff";
  #viewport;
  #onFinish;
  /** @type {Point | null} */
  #cursor = null;

  /** @param {Viewport} viewport @param {(points: Point[]) => void} onFinish */
  constructor(viewport, onFinish) {
    this.#viewport = viewport;
    this.#onFinish = onFinish;
  }

  /** @param {Pointer | null} pointer */
  hover(pointer) {
    this.#cursor = pointer;
    if (this.points.length) this.#viewport.invalidate();
  }

  /** @param {Pointer} pointer */
  drag(pointer) {
    this.hover(pointer);
  }

  /** @param {Pointer} pointer */
  up({ x, y, type, secondary }) {
    if (secondary) return this.removeLast();
    const reach = (type === "touch" ? CLOSING_REACH.touch : CLOSING_REACH.fine) / this.#viewport.scale;
    const within = (/** @type {Point | undefined} */ point, /** @type {number} */ distance) =>
      point !== undefined && Math.hypot(point.x - x, point.y - y) <= distance;
    const repeated = within(this.points.at(-1), reach / 2);
    if (this.points.length >= 3 && (repeated || within(this.points[0], reach))) return this.finish();
    if (!repeated) this.points.push({ x, y });
    this.#cursor = null;
    this.#viewport.invalidate();
  }

  /** Fewer than three corners are dropped. */
  finish() {
    const { points } = this;
    this.cancel();
    if (points.length >= 3) this.#onFinish(points);
  }

  removeLast() {
    this.points.pop();
    this.#viewport.invalidate();
  }

  cancel() {
    this.points = [];
    this.#viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    if (!this.points.length) return;
    const path = toPath(this.#cursor ? [...this.points, this.#cursor] : this.points, false);
    this.points.forEach((point, index) => path.addPath(circlePath(point, (index ? 2 : 6) / viewport.scale)));
    strokePath(context, viewport, path, { colour: this.colour });
  }
}
