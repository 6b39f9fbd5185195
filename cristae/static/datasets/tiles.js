/** A layer that fetches only the tiles in view, at the zoom level that the screen can show. */

import { loadImage } from "../canvas/flipbook.js";

/** @typedef {import("../canvas/viewport.js").Viewport} Viewport */
/**
 * @typedef {object} Slice
 * @property {number} axis 0 is xy, 1 is xz and 2 is yz.
 * @property {number} index
 * @property {number} count How many slices there are along the axis.
 * @property {number} width In voxels.
 * @property {number} height In voxels.
 * @property {number} stretch How many times taller than wide a voxel is drawn.
 * @property {number} levels
 */
/** @typedef {{url: string, left: number, top: number, scaleX: number, scaleY: number}} Tile */

const TILE_SIDE = 512;
const KEPT_TILES = 200;
const PARALLEL_LOADS = 4;

/** Fires `state` after each drawing, when `loading` and `failed` may have changed. */
export class TileLayer extends EventTarget {
  visible = true;
  loading = true;
  failed = false;
  #viewport;
  #address;
  /** @type {Slice | null} */
  #slice = null;
  /** The last slice that could be drawn, which stands in while the next loads. @type {Slice | null} */
  #drawn = null;
  /** Least recently used first; null marks a failure. @type {Map<string, ImageBitmap | null>} */
  #cache = new Map();
  /** @type {Set<string>} */
  #underway = new Set();
  /** @type {Tile[]} */
  #wanted = [];

  /** @param {Viewport} viewport @param {string} address */
  constructor(viewport, address) {
    super();
    this.#viewport = viewport;
    this.#address = address;
  }

  /** @param {Slice} slice */
  show(slice) {
    if (slice.axis !== this.#slice?.axis) this.#drawn = null;
    for (const [url, image] of this.#cache) if (!image) this.#cache.delete(url);
    this.#slice = slice;
    this.#viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context */
  draw(context) {
    const slice = this.#slice;
    const needed = slice && this.visible ? this.#tilesInView(slice, this.#sharpLevel(slice)) : [];
    this.loading = needed.some(({ url }) => !this.#cache.has(url));
    this.failed = needed.some(({ url }) => this.#cache.get(url) === null);
    this.#wanted = [];
    if (slice && this.visible) {
      if (this.#paint(context, slice) || this.failed) this.#drawn = slice;
      else if (this.#drawn) this.#paint(context, this.#drawn);
      const next = this.loading ? [] : this.#nextSlice(slice);
      this.#wanted = [...this.#tilesInView(slice, slice.levels - 1), ...needed, ...next];
      this.#load();
    }
    this.dispatchEvent(new Event("state"));
  }

  /** Draw the sharpest level that has fully arrived, if any. @param {CanvasRenderingContext2D} context @param {Slice} slice */
  #paint(context, slice) {
    for (let level = this.#sharpLevel(slice); level < slice.levels; level++) {
      const tiles = this.#tilesInView(slice, level);
      if (!tiles.every(({ url }) => this.#cache.get(url))) continue;
      context.beginPath();
      context.rect(0, 0, slice.width, slice.height * slice.stretch);
      context.clip();
      for (const tile of tiles) this.#paintTile(context, tile);
      return true;
    }
    return false;
  }

  /** Edges land on whole device pixels, or hairlines would show between tiles. @param {CanvasRenderingContext2D} context @param {Tile} tile */
  #paintTile(context, { url, left, top, scaleX, scaleY }) {
    const image = /** @type {ImageBitmap} */ (this.#cache.get(url));
    this.#cache.delete(url);
    this.#cache.set(url, image);
    const { a: scale, e: originX, f: originY } = context.getTransform();
    const snap = (/** @type {number} */ at, /** @type {number} */ origin) => (Math.round(at * scale + origin) - origin) / scale;
    const [x, y] = [snap(left, originX), snap(top, originY)];
    context.drawImage(image, x, y, snap(left + image.width * scaleX, originX) - x, snap(top + image.height * scaleY, originY) - y);
  }

  /** @param {Slice} slice */
  #sharpLevel({ levels }) {
    const level = Math.floor(0.3 - Math.log2(this.#viewport.scale * devicePixelRatio));
    return Math.max(0, Math.min(levels - 1, level));
  }

  /** Loaded ahead, so that stepping on is instant. @param {Slice} slice */
  #nextSlice(slice) {
    const isLast = slice.index + 1 >= slice.count;
    return isLast ? [] : this.#tilesInView({ ...slice, index: slice.index + 1 }, this.#sharpLevel(slice));
  }

  /** @param {Slice} slice @param {number} level @returns {Tile[]} */
  #tilesInView({ axis, index, width, height, stretch }, level) {
    const scaleX = 2 ** level;
    // Levels keep every slice, so rows that run along z are never halved.
    const rowStep = axis === 0 ? scaleX : 1;
    const scaleY = rowStep * stretch;
    const seen = this.#viewport.visibleBox();
    const tiles = [];
    for (const row of span(seen.top / scaleY, seen.bottom / scaleY, Math.floor(height / rowStep))) {
      for (const column of span(seen.left / scaleX, seen.right / scaleX, Math.floor(width / scaleX))) {
        const query = `axis=${axis}&index=${index}&level=${level}&row=${row}&column=${column}`;
        const url = `${this.#address}${this.#address.includes("?") ? "&" : "?"}${query}`;
        tiles.push({ url, left: column * TILE_SIDE * scaleX, top: row * TILE_SIDE * scaleY, scaleX, scaleY });
      }
    }
    return tiles;
  }

  /** A few at a time, so that slices scrolled past are never asked for. */
  #load() {
    for (const { url } of this.#wanted) {
      if (this.#underway.size >= PARALLEL_LOADS) return;
      if (this.#cache.has(url) || this.#underway.has(url)) continue;
      this.#underway.add(url);
      loadImage(url)
        .catch(() => null)
        .then((image) => this.#arrived(url, image));
    }
  }

  /** @param {string} url @param {ImageBitmap | null} image */
  #arrived(url, image) {
    this.#underway.delete(url);
    this.#cache.set(url, image);
    for (const [oldest, old] of this.#cache) {
      if (this.#cache.size <= KEPT_TILES + 2 * this.#wanted.length) break;
      old?.close();
      this.#cache.delete(oldest);
    }
    this.#viewport.invalidate();
  }
}

/** The numbers of the tiles that cover `start` to `end` of `length` pixels. @param {number} start @param {number} end @param {number} length */
function span(start, end, length) {
  const first = Math.max(0, Math.floor(start / TILE_SIDE));
  const after = Math.ceil(Math.min(end, length) / TILE_SIDE);
  return Array.from({ length: Math.max(0, after - first) }, (_, offset) => first + offset);
}
