/** The editor's pointer tools. */

import { FreehandInput, PolygonInput, circlePath, strokePath } from "../canvas/paths.js";
import { boxAround, grow } from "../canvas/viewport.js";
import { classes } from "./classes.js";
import * as operations from "./operations.js";
import { ClickOutline } from "./outline.js";
import { brushPixels, linePixels, polygonPixels } from "./raster.js";

/** @typedef {import("../canvas/gestures.js").Pointer} Pointer */
/** @typedef {import("../canvas/viewport.js").Point} Point */
/** @typedef {import("../canvas/viewport.js").Viewport} Viewport */
/** @typedef {import("./editor.js").Editor} Editor */
/**
 * A tool with unfinished `points` is told to `finish` on Enter and to `cancel` on Escape.
 * @typedef {import("../canvas/gestures.js").Tool & Partial<import("../canvas/viewport.js").Layer>
 *   & {points?: Point[], finish?: () => void, cancel?: () => void, removeLast?: () => void}} EditorTool
 */

/** A press that wanders less than this on screen is still a click. */
const CLICK_SLACK = 6;

/** @param {Editor} editor @returns {Record<string, EditorTool | null>} */
export function createTools(editor) {
  /** @param {(pixel: number, label: number) => void} act @returns {EditorTool} */
  const onClick = (act) => ({
    up(pointer) {
      const pixel = editor.mask.pixelAt(pointer);
      if (pixel >= 0) act(pixel, editor.mask.labels[pixel]);
      editor.commit();
    },
  });
  /** @param {(points: Point[], pointer: Pointer) => void} act */
  const onTrace = (act) =>
    new FreehandInput(editor.viewport, (points, pointer) => {
      act(points, pointer);
      editor.commit();
    });
  return {
    fix: new QuickFix(editor),
    outline: new ClickOutline(editor),
    brush: new Brush(editor, false),
    eraser: new Brush(editor, true),
    lasso: onTrace((points, { secondary }) => editor.paint(polygonPixels(editor.mask, points), secondary)),
    polygon: new PolygonInput(editor.viewport, (points) => {
      editor.paint(polygonPixels(editor.mask, points));
      editor.commit();
    }),
    fill: onClick((pixel, label) => editor.mayOverwrite(label) && operations.fill(editor.mask, pixel, editor.label)),
    pick: onClick((_, label) => editor.select(label)),
    delete: onTrace((points) => {
      const objects = labelsAlong(editor, points);
      for (const label of objects) operations.relabel(editor.mask, label, 0);
      if (!objects.length) for (const pixel of linePixels(editor.mask, points)) operations.relabelAt(editor.mask, pixel, 0);
    }),
    reclass: onClick((pixel, label) => {
      if (!label || classes.indexOf(label) === editor.classIndex) return;
      editor.select(editor.newLabel());
      operations.relabelAt(editor.mask, pixel, editor.label);
    }),
    merge: onTrace((points) => merge(editor, labelsAlong(editor, points))),
    cut: onTrace((points) => split(editor, () => operations.cut(editor.mask, points), "Draw right across an object.")),
    seeds: new Seeds(editor),
    pan: null,
  };
}

/** @param {Editor} editor @param {Point[]} points */
function labelsAlong({ mask }, points) {
  return operations.labelsUnder(mask, linePixels(mask, points));
}

/**
 * A line joins all that it crosses. A click selects the first object; the next click joins another to it.
 * @param {Editor} editor @param {number[]} labels
 */
function merge(editor, labels) {
  if (!labels.length) return;
  const joined = labels.length === 1 && editor.mergeStart ? [editor.mergeStart, ...labels] : labels;
  for (const label of joined.slice(1)) operations.relabel(editor.mask, label, joined[0]);
  editor.select(joined[0]);
  editor.mergeStart = joined.length === 1 ? joined[0] : 0;
  if (editor.mergeStart) editor.say("Now click the object to join to it.");
}

/** @param {Editor} editor @param {() => void} attempt @param {string} advice */
function split(editor, attempt, advice) {
  const before = editor.mask.objects.size;
  attempt();
  if (editor.mask.objects.size === before) editor.say(`Nothing was split. ${advice}`);
}

/** Click a ghost to accept it, click an object to delete it, or draw round a missed one. */
class QuickFix extends FreehandInput {
  #editor;

  /** @param {Editor} editor */
  constructor(editor) {
    super(editor.viewport, (points, pointer) => {
      const { left, top, right, bottom } = boxAround(points);
      if (Math.hypot(right - left, bottom - top) * editor.viewport.scale < CLICK_SLACK) this.#click({ ...pointer, ...points[0] });
      else this.#outline(points, pointer);
      editor.commit();
    });
    this.#editor = editor;
  }

  /** @param {Pointer | null} pointer */
  hover(pointer) {
    const ghost = pointer && this.#ghostAt(pointer);
    this.#editor.highlight(ghost);
    if (ghost) this.#editor.say(`${ghost.description}. Click to accept it.`);
    else if (!pointer || !this.#editor.mask.labelAt(pointer)) this.#editor.say("");
    else this.#editor.say(`Click to delete this ${this.#editor.mask.objectAt(pointer) ? "object" : "patch of the area"}.`);
  }

  /** @param {Pointer} pointer */
  #ghostAt(pointer) {
    return this.#editor.hintLayer.ghostAt(this.#editor.mask, pointer, this.#editor.viewport.scale);
  }

  /** @param {Pointer} pointer */
  #click(pointer) {
    const { mask } = this.#editor;
    const ghost = this.#ghostAt(pointer);
    if (pointer.secondary) this.#editor.select(mask.labelAt(pointer));
    else if (ghost) this.#editor.select(ghost.accept(mask));
    else operations.relabelAt(mask, mask.pixelAt(pointer), 0);
  }

  /** @param {Point[]} points @param {Pointer} pointer */
  #outline(points, { secondary }) {
    const { mask } = this.#editor;
    const pixels = polygonPixels(mask, points);
    if (secondary) return this.#editor.paint(pixels, true);
    this.#editor.select(this.#editor.newLabel());
    mask.setAll(pixels.filter((pixel) => !mask.labels[pixel] || classes.isArea(mask.labels[pixel])), this.#editor.label);
  }
}

class Brush {
  #editor;
  #erases;
  /** @type {Point | null} */
  #at = null;

  /** @param {Editor} editor @param {boolean} erases */
  constructor(editor, erases) {
    this.#editor = editor;
    this.#erases = erases;
  }

  /** @param {Point | null} point */
  hover(point) {
    const { viewport, brushSize } = this.#editor;
    for (const spot of [this.#at, point]) {
      if (spot) viewport.invalidate(grow(boxAround([spot]), brushSize / 2 + 3 / viewport.scale));
    }
    this.#at = point;
  }

  /** @param {Pointer} pointer */
  down(pointer) {
    this.hover(pointer);
    this.drag(pointer);
  }

  /** @param {Pointer} pointer */
  drag(pointer) {
    const { mask, brushSize } = this.#editor;
    const from = this.#at ?? pointer;
    // A round tip one pixel wide can slip between pixel centres.
    const pixels = brushSize > 1 ? brushPixels(mask, from, pointer, brushSize / 2) : linePixels(mask, [from, pointer]);
    this.#editor.paint(pixels, this.#erases || pointer.secondary);
    this.hover(pointer);
  }

  up() {
    this.#editor.commit();
  }

  abort() {
    this.#editor.mask.rollBack();
    this.#editor.viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    const style = { width: 1, dash: this.#erases ? [3, 3] : [] };
    if (this.#at) strokePath(context, viewport, circlePath(this.#at, this.#editor.brushSize / 2), style);
  }
}

class Seeds {
  /** @type {Point[]} */
  points = [];
  #editor;

  /** @param {Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  /** @param {Pointer} pointer */
  up(pointer) {
    if (pointer.secondary) return this.removeLast();
    if (this.#editor.mask.objectAt(pointer)) this.points.push(pointer);
    this.#editor.viewport.invalidate();
  }

  finish() {
    const { points } = this;
    if (!points.length) return;
    this.cancel();
    split(this.#editor, () => operations.splitAtSeeds(this.#editor.mask, points), "Put two or more seeds in one object.");
    this.#editor.commit();
  }

  removeLast() {
    this.points.pop();
    this.#editor.viewport.invalidate();
  }

  cancel() {
    this.points = [];
    this.#editor.viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    for (const point of this.points) strokePath(context, viewport, circlePath(point, 3 / viewport.scale), { width: 4 });
  }
}
