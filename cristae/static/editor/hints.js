/** What deserves a look: ghosts to accept, doubtful objects, and what the last expert changed. */

import { COLOURS } from "../canvas/palette.js";
import { circlePath, strokePath } from "../canvas/paths.js";
import { grow } from "../canvas/viewport.js";
import { classes } from "./classes.js";
import { relabel } from "./operations.js";
import { outlinePath } from "./raster.js";

/** @typedef {import("../canvas/viewport.js").Point} Point */
/** @typedef {import("../canvas/viewport.js").Viewport} Viewport */
/** @typedef {import("./mask.js").Mask} Mask */
/**
 * @typedef {object} PackedHint
 * @property {keyof typeof KINDS} kind
 * @property {number | null} probability
 * @property {number} class_index
 * @property {number} top
 * @property {number} left
 * @property {import("./mask.js").PackedMask} mask
 */

/** `ghost`: not in the mask, and a click puts it there. `badge`: shapes and signs, so that colour is never the only cue. */
const KINDS = {
  crowd: { ghost: true, badge: "+", colour: "#ffffff", dash: [5, 4], name: "Outline that the consensus left out" },
  model: { ghost: true, badge: "+", colour: COLOURS.sky, dash: [9, 3], name: "Found by the model" },
  doubtful: { ghost: false, badge: "?", colour: COLOURS.yellow, dash: [], name: "Doubtful object" },
  added: { ghost: false, badge: "A", colour: COLOURS.sky, dash: [], name: "Added by the last expert" },
  reshaped: { ghost: false, badge: "≈", colour: "#ffffff", dash: [1.5, 3], name: "Reshaped; this was its outline" },
  removed: { ghost: true, badge: "×", colour: COLOURS.vermilion, dash: [5, 4], name: "Removed by the last expert" },
};
const BADGE_RADIUS = 7;
/** Most rejected outlines are one person's slip. They can be clicked, but do not ask for attention. */
const FAINT_BELOW = 0.05;
/** A ghost is hidden while an object matches it this well; other hints go when none matches this well. */
const MATCHED_IOU = { ghost: 0.7, object: 0.3 };
/** An object that a ghost covers this much of is replaced by it. */
const REPLACED_SHARE = 0.8;

export class Hint {
  active = true;

  /** @param {PackedHint} packed @param {Mask} mask */
  constructor({ kind, probability, class_index, top, left, mask: { shape, runs } }, mask) {
    const [height, width] = shape;
    this.kind = KINDS[kind];
    this.probability = probability;
    this.classIndex = class_index;
    this.faint = this.kind.ghost && probability !== null && probability < FAINT_BELOW;
    this.box = { left, top, right: left + width, bottom: top + height };
    /** @type {number[]} */
    this.pixels = [];
    for (let run = 0, start = 0; run < runs.length; start += runs[run + 1], run += 2) {
      for (let at = start; runs[run] && at < start + runs[run + 1]; at++) {
        this.pixels.push((top + Math.floor(at / width)) * mask.width + left + (at % width));
      }
    }
    this.path = outlinePath(mask, this.pixels);
    this.badge = { x: (this.pixels[0] % mask.width) + 0.5, y: top };
  }

  get description() {
    const chance = this.probability === null ? "" : `, ${Math.round(100 * this.probability)}% likely to be real`;
    return this.kind.name + (classes.several ? ` (${classes.entries[this.classIndex].name})` : "") + chance;
  }

  /** How many of its pixels each object has. @param {Mask} mask */
  overlaps(mask) {
    /** @type {Map<number, number>} */
    const shared = new Map();
    for (const pixel of this.pixels) {
      const label = mask.labels[pixel];
      if (label) shared.set(label, (shared.get(label) ?? 0) + 1);
    }
    return [...shared].map(([label, count]) => ({ label, count, area: mask.objects.get(label)?.area ?? count }));
  }

  /**
   * Judge it again if it lies in `changed`, and say whether it came or went.
   * @param {Mask} mask @param {import("../canvas/viewport.js").Box} [changed]
   */
  refresh(mask, changed) {
    if (changed && !touch(this.box, changed)) return false;
    const { active } = this;
    const alike = this.overlaps(mask).filter(({ label }) => classes.indexOf(label) === this.classIndex);
    const ious = alike.map(({ count, area }) => count / (area + this.pixels.length - count));
    const best = Math.max(0, ...ious);
    this.active = this.kind.ghost ? best < MATCHED_IOU.ghost : best >= MATCHED_IOU.object;
    return this.active !== active;
  }

  /**
   * Make it an object. It replaces what it covers, splits what it lies in, and spares what it only grazes.
   * @param {Mask} mask
   */
  accept(mask) {
    const label = mask.freeLabel(this.classIndex);
    const yielding = new Set([0]);
    for (const other of this.overlaps(mask)) {
      if (classes.isArea(other.label)) yielding.add(other.label);
      else if (classes.isArea(label)) continue;
      else if (other.count >= REPLACED_SHARE * other.area) relabel(mask, other.label, 0);
      else if (other.count > this.pixels.length / 2) yielding.add(other.label);
    }
    mask.setAll(this.pixels.filter((pixel) => yielding.has(mask.labels[pixel])), label);
    return label;
  }
}

export class HintLayer {
  /** @type {Hint[]} */
  hints = [];
  /** Drawn boldly. @type {Hint | null} */
  current = null;
  visible = true;

  get active() {
    return this.visible ? this.hints.filter((hint) => hint.active) : [];
  }

  /** The active hint after the current one, going round. */
  next() {
    const start = this.current ? this.hints.indexOf(this.current) + 1 : 0;
    return [...this.hints.slice(start), ...this.hints.slice(0, start)].find((hint) => hint.active && !hint.faint) ?? null;
  }

  /**
   * The ghost that a click would accept. Over an object, that takes a hit on its badge, or Shift.
   * @param {Mask} mask @param {Point & {shift: boolean}} point @param {number} scale
   */
  ghostAt(mask, point, scale) {
    const ghosts = this.active.filter((hint) => hint.kind.ghost);
    const onBadge = ghosts.find(
      ({ badge, faint }) => !faint && Math.hypot(badge.x - point.x, badge.y - point.y) * scale <= BADGE_RADIUS,
    );
    if (onBadge || (mask.objectAt(point) && !point.shift)) return onBadge ?? null;
    const spot = { left: point.x, top: point.y, right: point.x, bottom: point.y };
    return ghosts.find(({ box, pixels }) => touch(box, spot) && pixels.includes(mask.pixelAt(point))) ?? null;
  }

  /**
   * @param {CanvasRenderingContext2D} context
   * @param {Viewport} viewport @param {import("../canvas/viewport.js").Box} region
   */
  draw(context, viewport, region) {
    const { scale } = viewport;
    const reach = grow(region, (BADGE_RADIUS + 2) / scale);
    const shown = this.active.filter(({ box }) => touch(box, reach));
    for (const hint of shown) {
      const { colour, dash, ghost } = hint.kind;
      const current = hint === this.current;
      context.globalAlpha = hint.faint && !current ? 0.45 : 1;
      if (current && ghost) {
        context.fillStyle = `${colour}50`;
        context.fill(hint.path);
      }
      strokePath(context, viewport, hint.path, { colour, dash, width: current ? 3.5 : hint.faint ? 1 : 2 });
    }
    Object.assign(context, { globalAlpha: 1, font: "bold 11px sans-serif", textAlign: "center", textBaseline: "middle" });
    for (const { badge, kind } of shown.filter((hint) => !hint.faint)) {
      context.save();
      context.transform(1 / scale, 0, 0, 1 / scale, badge.x, badge.y);
      context.fillStyle = kind.colour;
      context.fill(circlePath({ x: 0, y: 0 }, BADGE_RADIUS));
      context.fillStyle = "#000";
      context.fillText(kind.badge, 0, 0.5);
      context.restore();
    }
  }
}

/** @param {import("../canvas/viewport.js").Box} a @param {import("../canvas/viewport.js").Box} b */
function touch(a, b) {
  return a.left <= b.right && b.left <= a.right && a.top <= b.bottom && b.top <= a.bottom;
}
