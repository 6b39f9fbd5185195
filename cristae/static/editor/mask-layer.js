/** Draws a mask at the screen's resolution, so outlines stay thin and the cost does not grow with the image. */

import { STRIDE } from "../canvas/classes.js";
import { PALETTE, toRgb } from "../canvas/palette.js";
import { classes } from "./classes.js";

/** @typedef {import("../canvas/viewport.js").Viewport} Viewport */
/** @typedef {import("../canvas/viewport.js").Box} Box */

const FILL_OPACITY = 80;
/** Colours as little-endian RGBA words, with the opacity left at 0. */
const WORDS = Uint32Array.from(PALETTE.map(toRgb), ([red, green, blue]) => red | (green << 8) | (blue << 16));
const OPAQUE = 0xff000000;
const WHITE = 0xffffffff;

export class MaskLayer {
  /** @type {import("./mask.js").Mask | null} */
  mask = null;
  /** This object gets a white outline. */
  selected = 0;
  filled = true;
  visible = true;
  #scratch = /** @type {OffscreenCanvasRenderingContext2D} */ (new OffscreenCanvas(1, 1).getContext("2d"));
  #words = new Uint32Array(0);

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport @param {Box} region */
  draw(context, viewport, region) {
    const { mask } = this;
    if (!mask) return;
    const { a: zoom, e: offsetX, f: offsetY } = context.getTransform();
    const left = Math.max(0, Math.floor(offsetX + Math.max(0, region.left) * zoom));
    const top = Math.max(0, Math.floor(offsetY + Math.max(0, region.top) * zoom));
    const width = Math.min(context.canvas.width, Math.ceil(offsetX + Math.min(mask.width, region.right) * zoom)) - left;
    const height = Math.min(context.canvas.height, Math.ceil(offsetY + Math.min(mask.height, region.bottom) * zoom)) - top;
    if (width <= 0 || height <= 0) return;

    const edge = Math.max(1, Math.round((zoom / viewport.scale) * (viewport.scale < 1 ? 1 : 1.5)));
    const columns = sourceIndices(left - edge - offsetX, width + 2 * edge, zoom, mask.width);
    const rows = sourceIndices(top - edge - offsetY, height + 2 * edge, zoom, mask.height).map((y) => y * mask.width);
    if (this.#words.length < width * height) this.#words = new Uint32Array(width * height);
    this.#colour(mask.labels, rows, columns, edge);

    const { canvas } = this.#scratch;
    // The scratch canvas is handed over whole, so it is kept no larger than the region.
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const bytes = new Uint8ClampedArray(this.#words.buffer, 0, 4 * width * height);
    this.#scratch.putImageData(new ImageData(bytes, width, height), 0, 0);
    context.resetTransform();
    context.drawImage(canvas, left, top);
  }

  /** @param {Int32Array} labels @param {Int32Array} rows @param {Int32Array} columns @param {number} edge */
  #colour(labels, rows, columns, edge) {
    const words = this.#words;
    const width = columns.length - 2 * edge;
    const { selected } = this;
    const { several } = classes;
    const inner = (this.filled ? FILL_OPACITY : 0) << 24;
    for (let y = 0; y < rows.length - 2 * edge; y++) {
      const [above, row, below, start] = [rows[y], rows[y + edge], rows[y + 2 * edge], y * width];
      if (y && above === rows[y - 1] && row === rows[y + edge - 1] && below === rows[y + 2 * edge - 1]) {
        words.copyWithin(start, start - width, start);
        continue;
      }
      words.fill(0, start, start + width);
      for (let x = 0; x < width; x++) {
        const column = columns[x + edge];
        const label = labels[row + column];
        if (label === 0) continue;
        const inside =
          labels[row + columns[x]] === label &&
          labels[row + columns[x + 2 * edge]] === label &&
          labels[above + column] === label &&
          labels[below + column] === label;
        const colour = WORDS[(several ? Math.floor(label / STRIDE) : label - 1) % WORDS.length];
        words[start + x] = inside ? colour | inner : label === selected ? WHITE : colour | OPAQUE;
      }
    }
  }
}

/**
 * The image pixel behind each of `count` screen pixels.
 * @param {number} start @param {number} count @param {number} zoom @param {number} limit
 */
function sourceIndices(start, count, zoom, limit) {
  return new Int32Array(count).map((_, step) => Math.max(0, Math.min(limit - 1, Math.floor((start + step + 0.5) / zoom))));
}
