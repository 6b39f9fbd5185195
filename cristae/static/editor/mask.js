/** The labels being edited. Every change goes through `set`, so every change can be undone. */

import { STRIDE } from "../canvas/classes.js";
import { UndoHistory } from "../canvas/history.js";
import { classes } from "./classes.js";

/** @typedef {import("../canvas/viewport.js").Box} Box */
/** @typedef {{shape: number[], runs: number[]}} PackedMask Height and width; label, length, … in row order. */
/** @typedef {number[]} Pixels Indices into `Mask.labels`. */

export class Mask {
  history = new UndoHistory();
  /** Each box holds its object, but does not shrink with it. @type {Map<number, Box & {area: number}>} */
  objects = new Map();
  /** @type {Box | null} */
  #changed = null;
  /** Pairs of pixel and former label since the last commit. @type {number[]} */
  #journal = [];
  /** The mask is packed after every stroke; only the rows that it touched are scanned again. @type {(number[] | null)[]} */
  #rowRuns;

  /** @param {PackedMask} packed */
  constructor({ shape: [height, width], runs }) {
    this.width = width;
    this.height = height;
    this.labels = new Int32Array(width * height);
    this.#rowRuns = Array(height).fill(null);
    for (let run = 0, start = 0; run < runs.length; start += runs[run + 1], run += 2) {
      const [label, end] = [runs[run], start + runs[run + 1]];
      if (!label) continue;
      this.labels.fill(label, start, end);
      for (let from = start; from < end; ) {
        const length = Math.min(end - from, width - (from % width));
        this.#count(label, from % width, Math.floor(from / width), length);
        from += length;
      }
    }
  }

  /** @returns {PackedMask} */
  pack() {
    /** @type {number[]} */
    const runs = [];
    for (let y = 0; y < this.height; y++) {
      const row = (this.#rowRuns[y] ??= this.#packRow(y));
      const continues = runs.at(-2) === row[0];
      if (continues) runs[runs.length - 1] += row[1];
      for (let at = continues ? 2 : 0; at < row.length; at++) runs.push(row[at]);
    }
    return { shape: [this.height, this.width], runs };
  }

  /** @param {number} y */
  #packRow(y) {
    const row = this.labels.subarray(y * this.width, (y + 1) * this.width);
    const runs = [];
    for (let start = 0, end = 0; start < row.length; start = end) {
      const label = row[start];
      while (end < row.length && row[end] === label) end++;
      runs.push(label, end - start);
    }
    return runs;
  }

  /** The pixel under a point, or -1 off the image. @param {{x: number, y: number}} point */
  pixelAt({ x, y }) {
    const inside = x >= 0 && y >= 0 && x < this.width && y < this.height;
    return inside ? Math.floor(y) * this.width + Math.floor(x) : -1;
  }

  /** @param {{x: number, y: number}} point */
  labelAt(point) {
    return this.labels[this.pixelAt(point)] ?? 0;
  }

  /**
   * One more than a class's largest label in use; if that would overflow, its smallest one free. An area has just one.
   * @param {number} [classIndex]
   */
  freeLabel(classIndex = 0) {
    const first = classIndex * STRIDE + 1;
    if (classes.isArea(first)) return first;
    const end = classes.several ? first + STRIDE - 1 : 2 ** 31;
    let label = first;
    for (const used of this.objects.keys()) if (used < end) label = Math.max(label, used + 1);
    if (label < end) return label;
    for (label = first; this.objects.has(label); ) label++;
    return label;
  }

  /** The label at a point, or 0 on an area. @param {{x: number, y: number}} point */
  objectAt(point) {
    const label = this.labelAt(point);
    return classes.isArea(label) ? 0 : label;
  }

  /** @param {number} label @returns {Pixels} */
  pixelsOf(label) {
    const box = this.objects.get(label);
    if (!box) return [];
    const pixels = [];
    for (let y = box.top; y < box.bottom; y++) {
      for (let pixel = y * this.width + box.left, end = y * this.width + box.right; pixel < end; pixel++) {
        if (this.labels[pixel] === label) pixels.push(pixel);
      }
    }
    return pixels;
  }

  /** The pixels that share a side with this one. @param {number} pixel @returns {Pixels} */
  neighbours(pixel) {
    const { width } = this;
    const found = [];
    if (pixel >= width) found.push(pixel - width);
    if (pixel % width > 0) found.push(pixel - 1);
    if (pixel % width < width - 1) found.push(pixel + 1);
    if (pixel + width < this.labels.length) found.push(pixel + width);
    return found;
  }

  /** @param {number} pixel @param {number} label */
  set(pixel, label) {
    if (this.labels[pixel] !== label) this.#journal.push(pixel, this.#write(pixel, label));
  }

  /** @param {Pixels} pixels @param {number} label */
  setAll(pixels, label) {
    for (const pixel of pixels) this.set(pixel, label);
  }

  /** Make one undo step of what has been set since the last. Says whether there was anything. */
  commit() {
    if (!this.#journal.length) return false;
    const journal = Int32Array.from(this.#journal);
    this.#journal = [];
    const swap = (/** @type {number} */ at) => (journal[at + 1] = this.#write(journal[at], journal[at + 1]));
    this.history.record({
      undo() {
        for (let at = journal.length - 2; at >= 0; at -= 2) swap(at);
      },
      redo() {
        for (let at = 0; at < journal.length; at += 2) swap(at);
      },
    });
    return true;
  }

  /** Take back what has been set since the last commit. */
  rollBack() {
    const journal = this.#journal;
    for (let at = journal.length - 2; at >= 0; at -= 2) this.#write(journal[at], journal[at + 1]);
    this.#journal = [];
  }

  /** The box around all that changed since the last call. */
  takeChangedBox() {
    const box = this.#changed;
    this.#changed = null;
    return box;
  }

  /** @param {number} pixel @param {number} label @returns {number} The label that was there. */
  #write(pixel, label) {
    const former = this.labels[pixel];
    const x = pixel % this.width;
    const y = (pixel - x) / this.width;
    this.labels[pixel] = label;
    this.#rowRuns[y] = null;
    const object = former ? this.objects.get(former) : undefined;
    if (object && --object.area === 0) this.objects.delete(former);
    if (label) this.#count(label, x, y, 1);
    extend((this.#changed ??= { left: x, top: y, right: x, bottom: y }), x, y, 1);
    return former;
  }

  /** @param {number} label @param {number} x @param {number} y @param {number} length */
  #count(label, x, y, length) {
    let object = this.objects.get(label);
    if (!object) this.objects.set(label, (object = { left: x, top: y, right: x, bottom: y, area: 0 }));
    object.area += length;
    extend(object, x, y, length);
  }
}

/** @param {Box} box @param {number} x @param {number} y @param {number} length */
function extend(box, x, y, length) {
  if (x < box.left) box.left = x;
  if (y < box.top) box.top = y;
  if (x + length > box.right) box.right = x + length;
  if (y >= box.bottom) box.bottom = y + 1;
}
