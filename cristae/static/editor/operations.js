/** Changes to whole objects. None commits, so callers decide what makes one undo step. */

import { classes } from "./classes.js";
import { linePixels } from "./raster.js";

/** @typedef {import("./mask.js").Mask} Mask */
/** @typedef {import("./mask.js").Pixels} Pixels */
/** @typedef {import("../canvas/viewport.js").Point} Point */

/** Slivers that a shaky cut shaves off stay with their neighbour. */
const SMALLEST_PIECE = 4;
const LARGEST_SPECK = 9;

/**
 * Spread from `start` while `claim`, which must accept no pixel twice, agrees.
 * @param {Mask} mask @param {Pixels} start @param {(pixel: number) => boolean} claim
 */
function flood(mask, start, claim) {
  const reached = start.filter(claim);
  for (const pixel of reached) {
    for (const neighbour of mask.neighbours(pixel)) if (claim(neighbour)) reached.push(neighbour);
  }
  return reached;
}

/**
 * Relabel the connected patch of one label that `start` lies in.
 * @param {Mask} mask @param {number} start @param {number} label
 */
export function fill(mask, start, label) {
  const former = mask.labels[start];
  if (former === label) return;
  flood(mask, [start], (pixel) => {
    if (mask.labels[pixel] !== former) return false;
    mask.set(pixel, label);
    return true;
  });
}

/** @param {Mask} mask @param {number} former @param {number} label */
export function relabel(mask, former, label) {
  mask.setAll(mask.pixelsOf(former), label);
}

/**
 * Relabel what lies at a pixel: the whole object, or that patch of an area.
 * @param {Mask} mask @param {number} pixel @param {number} label
 */
export function relabelAt(mask, pixel, label) {
  const former = mask.labels[pixel];
  if (classes.isArea(former)) fill(mask, pixel, label);
  else if (former) relabel(mask, former, label);
}

/** The objects under some pixels, in the order met, without areas. @param {Mask} mask @param {Pixels} pixels */
export function labelsUnder(mask, pixels) {
  return [...new Set(pixels.map((pixel) => mask.labels[pixel]))].filter((label) => label && !classes.isArea(label));
}

/** By one pixel, into the background only. @param {Mask} mask @param {number} label */
export function grow(mask, label) {
  const around = mask.pixelsOf(label).flatMap((pixel) => mask.neighbours(pixel));
  mask.setAll(around.filter((pixel) => !mask.labels[pixel]), label);
}

/** By one pixel. The image's border is not an edge of the object. @param {Mask} mask @param {number} label */
export function shrink(mask, label) {
  mask.setAll(rim(mask, label), 0);
}

/** @param {Mask} mask @param {number} label */
function rim(mask, label) {
  return mask.pixelsOf(label).filter((pixel) => mask.neighbours(pixel).some((next) => mask.labels[next] !== label));
}

/** Other objects inside a hole are kept. @param {Mask} mask @param {number} label */
export function fillHoles(mask, label) {
  const box = mask.objects.get(label);
  if (!box) return;
  const enclosed = new Set();
  const frame = [];
  for (let y = box.top; y < box.bottom; y++) {
    for (let x = box.left; x < box.right; x++) {
      const pixel = y * mask.width + x;
      if (mask.labels[pixel] !== label) enclosed.add(pixel);
      if (x === box.left || y === box.top || x === box.right - 1 || y === box.bottom - 1) frame.push(pixel);
    }
  }
  flood(mask, frame, (pixel) => enclosed.delete(pixel));
  mask.setAll([...enclosed].filter((pixel) => !mask.labels[pixel]), label);
}

/** Clear every stray piece that is too small to be meant, of any object. @param {Mask} mask */
export function removeSpecks(mask) {
  for (const label of [...mask.objects.keys()]) {
    const rest = new Set(mask.pixelsOf(label));
    for (const pixel of rest) {
      const piece = flood(mask, [pixel], (next) => rest.delete(next));
      if (piece.length <= LARGEST_SPECK) mask.setAll(piece, 0);
    }
  }
}

/** Split each object that the line runs right through. No pixel is lost. @param {Mask} mask @param {Point[]} points */
export function cut(mask, points) {
  const line = linePixels(mask, points);
  for (const label of labelsUnder(mask, line)) {
    const blade = line.filter((pixel) => mask.labels[pixel] === label);
    const rest = new Set(mask.pixelsOf(label));
    for (const pixel of blade) rest.delete(pixel);
    const pieces = blade
      .flatMap((pixel) => mask.neighbours(pixel))
      .map((pixel) => flood(mask, [pixel], (next) => rest.delete(next)))
      .filter((piece) => piece.length >= SMALLEST_PIECE);
    divide(mask, label, pieces.sort((a, b) => b.length - a.length));
  }
}

/**
 * Split each object that holds several seeds, at its narrowest between them.
 * @param {Mask} mask @param {Point[]} seeds
 */
export function splitAtSeeds(mask, seeds) {
  const pixels = [...new Set(seeds.map((seed) => mask.pixelAt(seed)))];
  for (const label of labelsUnder(mask, pixels)) {
    divide(mask, label, pixels.filter((pixel) => mask.labels[pixel] === label).map((pixel) => [pixel]));
  }
}

/**
 * Share an object among markers by watershed on its depth. The first marker keeps the label.
 * @param {Mask} mask @param {number} label @param {Pixels[]} markers
 */
function divide(mask, label, markers) {
  if (markers.length < 2) return;
  const depths = depthsIn(mask, label);
  /** @type {{pixels: Pixels, taken: number}[]} */
  const queues = [];
  let deepest = 0;
  const claim = (/** @type {number} */ pixel, /** @type {number} */ owner) => {
    const depth = depths.get(pixel);
    if (depth === undefined) return;
    depths.delete(pixel);
    mask.set(pixel, owner);
    (queues[depth] ??= { pixels: [], taken: 0 }).pixels.push(pixel);
    deepest = Math.max(deepest, depth);
  };
  markers.forEach((marker, index) => {
    const owner = index ? mask.freeLabel(classes.indexOf(label)) : label;
    // A seed dropped near the edge would be overrun before it spread, so it first climbs to the middle.
    for (const pixel of marker.length === 1 ? climb(mask, depths, marker[0], markers) : marker) claim(pixel, owner);
  });
  while (deepest >= 0) {
    const queue = queues[deepest];
    if (!queue || queue.taken === queue.pixels.length) deepest--;
    else {
      const pixel = queue.pixels[queue.taken++];
      for (const neighbour of mask.neighbours(pixel)) claim(neighbour, mask.labels[pixel]);
    }
  }
}

/**
 * The way uphill from `start`, as far as it stays nearer to `start` than to any other marker.
 * @param {Mask} mask @param {Map<number, number>} depths @param {number} start @param {Pixels[]} markers
 */
function climb(mask, depths, start, markers) {
  const { width } = mask;
  const depth = (/** @type {number} */ pixel) => depths.get(pixel) ?? -1;
  const apart = (/** @type {number} */ a, /** @type {number} */ b) =>
    Math.hypot((a % width) - (b % width), Math.floor(a / width) - Math.floor(b / width));
  const way = [start];
  for (const pixel of way) {
    const next = mask.neighbours(pixel).reduce((best, other) => (depth(other) > depth(best) ? other : best), pixel);
    const own = markers.every(([seed]) => seed === start || apart(next, start) < apart(next, seed));
    if (next !== pixel && own) way.push(next);
  }
  return way;
}

/** Each pixel's distance from the object's rim, in quarter pixels. @param {Mask} mask @param {number} label */
function depthsIn(mask, label) {
  const { width } = mask;
  const depths = new Map(mask.pixelsOf(label).map((pixel) => [pixel, 0]));
  const nearestRim = new Map(rim(mask, label).map((pixel) => [pixel, pixel]));
  const queue = [...nearestRim.keys()];
  for (const pixel of queue) {
    const source = /** @type {number} */ (nearestRim.get(pixel));
    for (const next of mask.neighbours(pixel)) {
      const known = depths.get(next);
      const across = (next % width) - (source % width);
      const depth = Math.round(4 * Math.hypot(across, Math.floor(next / width) - Math.floor(source / width)));
      if (known === undefined || (nearestRim.has(next) && known <= depth)) continue;
      depths.set(next, depth);
      nearestRim.set(next, source);
      queue.push(next);
    }
  }
  return depths;
}

/** @param {Mask} mask @param {Int32Array} labels */
export function replaceAll(mask, labels) {
  for (let pixel = 0; pixel < labels.length; pixel++) mask.set(pixel, labels[pixel]);
}

/**
 * Add what someone else changed since `base`. Where both changed a pixel, ours stays.
 * @param {Mask} mask @param {Mask} base @param {Mask} theirs
 */
export function combine(mask, base, theirs) {
  /** Both may have given the same number to different new objects. @type {Map<number, number>} */
  const renumbered = new Map();
  const clashes = new Set([...theirs.objects.keys()].filter((label) => mask.objects.has(label) && !base.objects.has(label)));
  const free = classes.entries.map((_, index) => Math.max(mask.freeLabel(index), theirs.freeLabel(index)));
  const untouched = (/** @type {number} */ pixel) => mask.labels[pixel] === base.labels[pixel];
  for (const label of clashes) {
    // Overlapping is the sign that it is one object, drawn by both.
    const apart = !classes.isArea(label) && theirs.pixelsOf(label).every((pixel) => mask.labels[pixel] !== label);
    if (apart) renumbered.set(label, free[classes.indexOf(label)]++);
  }
  theirs.labels.forEach((label, pixel) => {
    if (label !== base.labels[pixel] && untouched(pixel)) mask.set(pixel, renumbered.get(label) ?? label);
  });
}
