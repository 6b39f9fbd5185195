/** A zoomable canvas. Layers draw, and tools listen, in image coordinates: the first pixel spans 0 to 1. */

import { Gestures } from "./gestures.js";

/** @typedef {{x: number, y: number}} Point */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box Right and bottom lie outside it. */
/**
 * @typedef {object} Layer
 * @property {(context: CanvasRenderingContext2D, viewport: Viewport, region: Box) => void} draw
 *   `region` is the part of the image being redrawn; drawing beyond it is harmless.
 */

const BACKGROUND = "#16191d";
const LARGEST_SCALE = 64;
const FIT_MARGIN = 12;

/** Fires `view` after each zoom, pan or resize. */
export class Viewport extends EventTarget {
  /** Bottom first. @type {Layer[]} */
  layers = [];
  /** Gets the pointer; with none, dragging pans. @type {import("./gestures.js").Tool | null} */
  tool = null;
  /** CSS pixels for each image pixel. */
  scale = 1;
  /** Where the image's corner is, in CSS pixels from the canvas's corner. */
  origin = { x: 0, y: 0 };
  imageWidth = 1;
  imageHeight = 1;
  /** CSS pixels at the bottom that a fitted image leaves free for controls. */
  footroom = 0;
  #context;
  #fitted = true;
  /** @type {Box | "all" | null} */
  #dirty = null;

  /** @param {HTMLCanvasElement} canvas Sized by CSS, as `.stage > canvas` is. */
  constructor(canvas) {
    super();
    this.canvas = canvas;
    this.#context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d", { alpha: false }));
    this.gestures = new Gestures(this);
    new ResizeObserver(() => this.#resized()).observe(canvas);
    this.#watchDensity();
  }

  /** Show an image of this size, fitted to the canvas. @param {number} width @param {number} height */
  setImageSize(width, height) {
    this.imageWidth = width;
    this.imageHeight = height;
    this.fit();
  }

  fit() {
    this.scale = this.#fittingScale();
    this.centreOn({ x: this.imageWidth / 2, y: (this.imageHeight + this.footroom / this.scale) / 2 });
    this.#fitted = true;
  }

  /** @param {Point} point */
  centreOn(point) {
    const { clientWidth, clientHeight } = this.canvas;
    this.#moveTo(clientWidth / 2 - point.x * this.scale, clientHeight / 2 - point.y * this.scale);
  }

  /** Bring `box` into view, moving only if part of it is out of sight. @param {Box} box */
  reveal(box) {
    const seen = this.visibleBox();
    if (box.left >= seen.left && box.top >= seen.top && box.right <= seen.right && box.bottom <= seen.bottom) return;
    const { clientWidth, clientHeight } = this.canvas;
    this.scale = Math.min(this.scale, clientWidth / (box.right - box.left), clientHeight / (box.bottom - box.top));
    this.centreOn({ x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2 });
  }

  /** @param {number} factor @param {Point} [fixed] The image point that stays put; by default the middle. */
  zoomBy(factor, fixed = this.#fromCanvas(this.canvas.clientWidth / 2, this.canvas.clientHeight / 2)) {
    const before = this.scale;
    const fitting = this.#fittingScale();
    this.scale = Math.min(Math.max(LARGEST_SCALE, fitting), Math.max(fitting / 4, before * factor));
    this.panBy(fixed.x * (before - this.scale), fixed.y * (before - this.scale));
  }

  /** @param {number} dx @param {number} dy In CSS pixels. */
  panBy(dx, dy) {
    this.#moveTo(this.origin.x + dx, this.origin.y + dy);
  }

  /** @param {{clientX: number, clientY: number}} position @returns {Point} */
  toImage({ clientX, clientY }) {
    const { left, top } = this.canvas.getBoundingClientRect();
    return this.#fromCanvas(clientX - left, clientY - top);
  }

  /** @returns {Box} */
  visibleBox() {
    const start = this.#fromCanvas(0, 0);
    const end = this.#fromCanvas(this.canvas.clientWidth, this.canvas.clientHeight);
    return { left: start.x, top: start.y, right: end.x, bottom: end.y };
  }

  /** Redraw at the next frame. @param {Box} [box] Only this part of the image, which is much quicker. */
  invalidate(box) {
    if (this.#dirty === null) requestAnimationFrame(() => this.draw());
    if (!box || this.#dirty === "all") this.#dirty = "all";
    else this.#dirty = this.#dirty ? unite(this.#dirty, box) : box;
  }

  /** Draw now whatever has been invalidated. */
  draw() {
    const dirty = this.#dirty;
    if (dirty === null) return;
    this.#dirty = null;
    const { canvas, scale, origin } = this;
    const context = this.#context;
    const density = canvas.width / (canvas.clientWidth || 1);
    const region = dirty === "all" ? this.visibleBox() : grow(dirty, 2 / scale);
    context.save();
    if (dirty !== "all") {
      // A clip on whole device pixels leaves no seam.
      const left = Math.floor((origin.x + dirty.left * scale) * density);
      const top = Math.floor((origin.y + dirty.top * scale) * density);
      const right = Math.ceil((origin.x + dirty.right * scale) * density);
      const bottom = Math.ceil((origin.y + dirty.bottom * scale) * density);
      context.beginPath();
      context.rect(left, top, right - left, bottom - top);
      context.clip();
    }
    context.fillStyle = BACKGROUND;
    context.fillRect(0, 0, canvas.width, canvas.height);
    context.setTransform(scale * density, 0, 0, scale * density, origin.x * density, origin.y * density);
    context.imageSmoothingEnabled = scale < 4;
    for (const layer of this.layers) {
      context.save();
      layer.draw(context, this, region);
      context.restore();
    }
    context.restore();
  }

  /** @param {number} x @param {number} y */
  #fromCanvas(x, y) {
    return { x: (x - this.origin.x) / this.scale, y: (y - this.origin.y) / this.scale };
  }

  #fittingScale() {
    const room = (/** @type {number} */ length) => Math.max(1, length - 2 * FIT_MARGIN);
    const { clientWidth, clientHeight } = this.canvas;
    return Math.min(room(clientWidth) / this.imageWidth, room(clientHeight - this.footroom) / this.imageHeight);
  }

  /** @param {number} x @param {number} y */
  #moveTo(x, y) {
    this.origin = { x, y };
    this.#fitted = false;
    // Published so that browser tests can aim at image coordinates.
    this.canvas.dataset.view = `${x} ${y} ${this.scale}`;
    this.invalidate();
    this.dispatchEvent(new Event("view"));
  }

  #resized() {
    this.canvas.width = Math.max(1, Math.round(this.canvas.clientWidth * devicePixelRatio));
    this.canvas.height = Math.max(1, Math.round(this.canvas.clientHeight * devicePixelRatio));
    if (this.#fitted) this.fit();
    else this.panBy(0, 0);
    this.draw();
  }

  /** Moving the window to another screen changes the density without resizing anything. */
  #watchDensity() {
    const changed = () => {
      this.#resized();
      this.#watchDensity();
    };
    matchMedia(`(resolution: ${devicePixelRatio}dppx)`).addEventListener("change", changed, { once: true });
  }
}

/** @param {Box} a @param {Box} b @returns {Box} */
export function unite(a, b) {
  return {
    left: Math.min(a.left, b.left),
    top: Math.min(a.top, b.top),
    right: Math.max(a.right, b.right),
    bottom: Math.max(a.bottom, b.bottom),
  };
}

/** @param {Box} box @param {number} margin @returns {Box} */
export function grow({ left, top, right, bottom }, margin) {
  return { left: left - margin, top: top - margin, right: right + margin, bottom: bottom + margin };
}

/** @param {Point[]} points At least one. @returns {Box} */
export function boxAround(points) {
  return points.map(({ x, y }) => ({ left: x, top: y, right: x, bottom: y })).reduce(unite);
}
