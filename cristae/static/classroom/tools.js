/** The drawing tools, with their buttons and keys. */

import { bindKeys } from "../canvas/keys.js";
import { FreehandInput, PolygonInput } from "../canvas/paths.js";

/** @typedef {import("../canvas/gestures.js").Tool} Tool */

const HINTS = {
  freehand: "Press, trace round the outer membrane, and lift.",
  polygon: "Click each corner, then the first one again to close.",
  remove: "Click inside an outline to remove it.",
};

/** @param {string} id */
export function element(id) {
  return /** @type {HTMLButtonElement} */ (document.getElementById(id));
}

/**
 * Make the buttons with a `data-<name>` attribute a set of which one is pressed.
 * @param {string} name @param {(value: string) => void} onChoose
 * @returns {(value: string) => void} Presses one from code; an unknown value presses none.
 */
export function choiceOf(name, onChoose) {
  const buttons = [...document.querySelectorAll(`[data-${name}]`)];
  const valueOf = (/** @type {Element} */ button) => button.getAttribute(`data-${name}`) ?? "";
  const choose = (/** @type {string} */ value) => {
    for (const button of buttons) button.ariaPressed = String(valueOf(button) === value);
    onChoose(value);
  };
  for (const button of buttons) button.addEventListener("click", () => choose(valueOf(button)));
  return choose;
}

/**
 * @param {import("../canvas/viewport.js").Viewport} viewport
 * @param {import("../canvas/flipbook.js").Flipbook} flipbook
 * @param {import("./drawing.js").Drawing} drawing
 * @returns {PolygonInput} Whose unfinished outline the page has to settle before it submits.
 */
export function addTools(viewport, flipbook, drawing) {
  const freehand = new FreehandInput(viewport, (points) => drawing.add(points));
  const polygon = new PolygonInput(viewport, (points) => drawing.add(points));
  /** @type {Record<string, Tool>} */
  const tools = { freehand, polygon, remove: { up: (pointer) => drawing.removeAt(pointer) } };
  /** @type {Tool} */
  const backToMiddle = { up: () => flipbook.show(flipbook.annotatedIndex) };
  let chosen = tools.freehand;
  viewport.layers = [flipbook, drawing, freehand, polygon];

  const arm = () => {
    drawing.faded = !flipbook.onAnnotatedFrame;
    viewport.tool = flipbook.onAnnotatedFrame ? chosen : backToMiddle;
  };
  const choose = choiceOf("tool", (name) => {
    if (name !== "polygon") polygon.finish();
    chosen = tools[name];
    element("hint").textContent = HINTS[/** @type {keyof typeof HINTS} */ (name)];
    arm();
  });
  const showHistory = () => {
    element("undo").disabled = !drawing.history.canUndo && !polygon.points.length;
    element("redo").disabled = !drawing.history.canRedo;
  };
  const undo = () => {
    if (polygon.points.length) polygon.removeLast();
    else drawing.history.undo();
    showHistory();
  };
  const redo = () => drawing.history.redo();

  flipbook.addEventListener("frame", arm);
  drawing.addEventListener("change", showHistory);
  viewport.canvas.addEventListener("pointerup", showHistory);
  element("undo").addEventListener("click", undo);
  element("redo").addEventListener("click", redo);
  element("fit").addEventListener("click", () => viewport.fit());
  bindKeys({
    f: () => choose("freehand"),
    p: () => choose("polygon"),
    r: () => choose("remove"),
    "ctrl+z": undo,
    backspace: undo,
    "ctrl+shift+z": redo,
    "ctrl+y": redo,
    escape: () => polygon.cancel(),
    arrowleft: () => flipbook.step(-1),
    arrowright: () => flipbook.step(1),
    0: () => viewport.fit(),
  });
  choose("freehand");
  return polygon;
}
