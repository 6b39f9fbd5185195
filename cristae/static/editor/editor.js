/** The editing surface: one mask over its flipbook, with the tool and object in hand. Knows nothing of the server. */

import { Flipbook, addFrameStrip } from "../canvas/flipbook.js";
import { ScaleBar } from "../canvas/scale-bar.js";
import { Viewport, grow, unite } from "../canvas/viewport.js";
import { classes } from "./classes.js";
import { HintLayer } from "./hints.js";
import { MaskLayer } from "./mask-layer.js";
import { Mask } from "./mask.js";
import { createTools } from "./tools.js";

/** @typedef {import("./hints.js").Hint} Hint */
/**
 * @typedef {object} Scene
 * @property {Mask} mask
 * @property {Mask | null} before The mask as it was before the last expert's changes.
 * @property {Hint[]} hints
 * @property {ImageBitmap[]} frames
 * @property {number | null} pixelSizeNm
 */

const LARGEST_BRUSH = 200;

/** Fires `state` whenever the controls may need to show something else. */
export class Editor extends EventTarget {
  mask = new Mask({ shape: [1, 1], runs: [0, 1] });
  /** @type {Mask | null} */
  before = null;
  maskLayer = new MaskLayer();
  hintLayer = new HintLayer();
  /** The label that painting uses; 0 erases. */
  label = 1;
  /** The class of new objects, which follows the selection. */
  classIndex = 0;
  brushSize = 10;
  protect = false;
  toolName = "fix";
  /** The object that the merge tool's next click joins another to. */
  mergeStart = 0;
  /** Shown in place of the tool's usual advice. */
  message = "";
  locked = true;
  #labelBeforeSwap = 1;
  /** Where the mask has changed since the hints were last judged. @type {import("../canvas/viewport.js").Box | null} */
  #unjudged = null;
  #scaleBar;
  #tools;

  /** @param {HTMLElement} stage */
  constructor(stage) {
    super();
    this.viewport = new Viewport(/** @type {HTMLCanvasElement} */ (stage.querySelector("canvas")));
    this.flipbook = new Flipbook(this.viewport);
    this.#scaleBar = new ScaleBar(stage, this.viewport);
    this.#tools = createTools(this);
    addFrameStrip(stage, this.flipbook);
    this.flipbook.addEventListener("frame", () => this.refresh());
    this.viewport.gestures.onWheel = ({ shiftKey, deltaX, deltaY }) => {
      if (shiftKey) this.resizeBrush(-Math.sign(deltaY || deltaX));
      return shiftKey;
    };
  }

  get tool() {
    return this.#tools[this.toolName];
  }

  get showingBefore() {
    return this.before !== null && this.maskLayer.mask === this.before;
  }

  /** Nothing can be changed blind: not on a neighbouring frame, nor while the mask is out of sight. */
  get editable() {
    return !this.locked && this.flipbook.onAnnotatedFrame && this.maskLayer.visible && !this.showingBefore;
  }

  /** @param {Scene} scene @param {boolean} locked For looking only. */
  show({ mask, before, hints, frames, pixelSizeNm }, locked) {
    this.finishPending();
    this.mask = this.maskLayer.mask = mask;
    this.before = before;
    this.locked = locked;
    this.maskLayer.visible = true;
    this.hintLayer.hints = hints;
    this.hintLayer.current = null;
    this.label = this.newLabel();
    this.mergeStart = 0;
    this.viewport.setImageSize(mask.width, mask.height);
    this.#scaleBar.setPixelSize(pixelSizeNm);
    this.message = "";
    for (const hint of hints) hint.refresh(mask);
    mask.history.addEventListener("change", this.#edited);
    this.flipbook.setFrames(frames);
  }

  /** @param {boolean} locked */
  lock(locked) {
    this.finishPending();
    this.locked = locked;
    this.refresh();
  }

  /** Put a stroke, polygon or seeds that are under way into the mask, so that nothing drawn is dropped. */
  finishPending() {
    this.viewport.gestures.finishStroke();
    this.tool?.finish?.();
  }

  /** @param {string} name */
  useTool(name) {
    this.finishPending();
    this.toolName = name;
    this.mergeStart = 0;
    this.message = "";
    this.refresh();
  }

  /** @param {number} label */
  select(label) {
    this.label = label;
    if (label) this.classIndex = classes.indexOf(label);
    this.refresh();
  }

  /** The label for something new of the class in hand. */
  newLabel() {
    return this.mask.freeLabel(this.classIndex);
  }

  /** Start a new object of a class. @param {number} index Wraps round. */
  useClass(index) {
    this.finishPending();
    this.select(this.mask.freeLabel((index + classes.entries.length) % classes.entries.length));
  }

  /** Select the next object in order of label. @param {1 | -1} direction */
  selectNeighbour(direction) {
    const labels = [...this.mask.objects.keys()].sort((a, b) => (a - b) * direction);
    const label = labels.find((other) => (other - this.label) * direction > 0) ?? labels[0];
    const box = this.mask.objects.get(label);
    if (!box) return;
    this.select(label);
    this.viewport.reveal(box);
  }

  swapWithBackground() {
    if (this.label) this.#labelBeforeSwap = this.label;
    this.select(this.label ? 0 : this.#labelBeforeSwap);
  }

  /** @param {number} steps */
  resizeBrush(steps) {
    const size = this.brushSize + steps * Math.ceil(this.brushSize / 10);
    this.brushSize = Math.max(1, Math.min(LARGEST_BRUSH, size));
    this.refresh();
  }

  /** @param {number} label */
  mayOverwrite(label) {
    return !this.protect || label === 0 || label === this.label;
  }

  /** @param {number[]} pixels @param {boolean} [erase] */
  paint(pixels, erase = false) {
    const { mask } = this;
    for (const pixel of pixels) if (this.mayOverwrite(mask.labels[pixel])) mask.set(pixel, erase ? 0 : this.label);
    const box = mask.takeChangedBox();
    if (box) this.#unjudged = unite(box, this.#unjudged ?? box);
    this.#redraw(box);
  }

  commit() {
    this.mask.commit();
  }

  /** Change the mask as one undo step. @param {(mask: Mask) => void} operation */
  apply(operation) {
    if (!this.editable) return;
    this.finishPending();
    operation(this.mask);
    this.commit();
  }

  /** Change the selected object as one undo step. @param {(mask: Mask, label: number) => void} operation */
  reshape(operation) {
    this.apply((mask) => {
      if (mask.objects.has(this.label)) operation(mask, this.label);
      else this.say("Select an object first, with Pick (L).");
    });
  }

  /** @param {"undo" | "redo"} direction */
  travel(direction) {
    if (!this.editable) return;
    this.viewport.gestures.finishStroke();
    if (direction === "undo" && this.tool?.points?.length) this.tool.removeLast?.();
    else this.mask.history[direction]();
  }

  /** Go to the next doubtful object, ghost or change. */
  nextHint() {
    const hint = this.hintLayer.next();
    if (!hint) return this.say("Nothing doubtful is left here.");
    this.hintLayer.visible = true;
    this.highlight(hint);
    this.viewport.reveal(hint.box);
    const largest = hint.overlaps(this.mask).sort((a, b) => b.count - a.count)[0];
    this.select(hint.kind.ghost ? this.mask.freeLabel(hint.classIndex) : largest.label);
    this.say(`${hint.description}. ${hint.kind.ghost ? "Y accepts it." : "Delete removes it."}`);
  }

  acceptHighlighted() {
    const hint = this.hintLayer.current;
    if (hint?.kind.ghost && hint.active) this.apply((mask) => this.select(hint.accept(mask)));
  }

  /** @param {Hint | null} hint */
  highlight(hint) {
    if (hint === this.hintLayer.current) return;
    this.#redraw(hint?.box);
    this.#redraw(this.hintLayer.current?.box);
    this.hintLayer.current = hint;
  }

  toggleBefore() {
    this.maskLayer.mask = this.showingBefore ? this.mask : (this.before ?? this.mask);
    this.refresh();
  }

  /** @param {string} message */
  say(message) {
    if (message === this.message) return;
    this.message = message;
    this.dispatchEvent(new Event("state"));
  }

  /** Redraw everything after a change of settings. */
  refresh() {
    const { viewport, tool } = this;
    if (!this.editable) viewport.gestures.finishStroke();
    viewport.tool = this.editable ? tool : null;
    viewport.layers = [this.flipbook];
    if (this.maskLayer.visible) viewport.layers.push(this.maskLayer);
    if (this.maskLayer.visible && !this.showingBefore) viewport.layers.push(this.hintLayer);
    if (this.editable && tool?.draw) viewport.layers.push({ draw: tool.draw.bind(tool) });
    this.maskLayer.selected = this.label;
    viewport.invalidate();
    this.dispatchEvent(new Event("state"));
  }

  /** Redrawing only what changed keeps the end of a stroke as smooth as its middle. */
  #edited = () => {
    const changed = this.mask.takeChangedBox();
    if (changed) this.#unjudged = unite(changed, this.#unjudged ?? changed);
    const flipped = this.hintLayer.hints.filter((hint) => hint.refresh(this.mask, this.#unjudged ?? undefined));
    for (const box of [changed, ...flipped.map((hint) => hint.box)]) this.#redraw(box);
    this.#unjudged = null;
    this.message = "";
    this.dispatchEvent(new Event("state"));
  };

  /** With room for outlines and badges. @param {import("../canvas/viewport.js").Box | null | undefined} box */
  #redraw(box) {
    if (box) this.viewport.invalidate(grow(box, 12 / this.viewport.scale));
  }
}
