/** The toolbar, the keys, the help and the line of advice. */

import { STRIDE, classSwatch } from "../canvas/classes.js";
import { bindAdjustments } from "../canvas/flipbook.js";
import { bindKeys } from "../canvas/keys.js";
import { classes } from "./classes.js";
import { editingCommands } from "./commands.js";
import { byId, make } from "./dom.js";

/** @typedef {import("./commands.js").Command} Command */
/** @typedef {import("./editor.js").Editor} Editor */

/** @type {Record<string, string>} */
const KEY_NAMES = {
  arrowleft: "←",
  arrowright: "→",
  arrowup: "↑",
  arrowdown: "↓",
  escape: "Esc",
  backspace: "⌫",
  delete: "Del",
  pageup: "Page Up",
  shift: "⇧",
  ctrl: /Mac|iPad/.test(navigator.userAgent) ? "⌘" : "Ctrl ",
};

/**
 * @param {Editor} editor
 * @param {Command[]} reviewCommands Their buttons are in the page already, by `data-command`.
 */
export function addControls(editor, reviewCommands) {
  const groups = { ...editingCommands(editor), Review: reviewCommands };
  const commands = Object.values(groups).flat();
  for (const [heading, group] of Object.entries(groups)) {
    document.querySelector(`[data-group=${heading}]`)?.append(...group.filter(({ keyOnly }) => !keyOnly).map(toolbarButton));
    byId("key-list", HTMLElement).append(make("section", {}, make("h3", {}, heading), ...group.flatMap(helpRow)));
  }
  bindKeys(Object.fromEntries(commands.flatMap((command) => command.keys.map((key) => [key, onKey(command, reviewCommands)]))));

  const buttons = commands.flatMap((command) => {
    const button = document.querySelector(`[data-command="${command.id}"]`);
    return button instanceof HTMLButtonElement ? [{ command, button }] : [];
  });
  for (const { command, button } of buttons) {
    button.addEventListener("click", (event) => {
      // After a click, as opposed to Tab and Enter, the next key is meant for the image.
      if (event.detail) editor.viewport.canvas.focus();
      command.run();
    });
  }

  const size = byId("brush-size", HTMLInputElement);
  size.addEventListener("input", () => {
    editor.brushSize = size.valueAsNumber;
    editor.refresh();
  });
  bindAdjustments(editor.flipbook, byId("brightness", HTMLInputElement), byId("contrast", HTMLInputElement));
  for (const slider of document.querySelectorAll("input[type=range]")) {
    slider.addEventListener("pointerup", () => setTimeout(() => editor.viewport.canvas.focus()));
  }

  editor.addEventListener("state", () => {
    for (const { command, button } of buttons) {
      if (command.pressed) button.ariaPressed = String(command.pressed());
      if (command.enabled) button.disabled = !command.enabled();
    }
    size.valueAsNumber = editor.brushSize;
    showStatus(editor, commands.find(({ id }) => id === editor.toolName)?.advice ?? "");
  });
}

/** Holding Enter down must not approve a run of images unseen. @param {Command} command @param {Command[]} once */
function onKey(command, once) {
  return (/** @type {KeyboardEvent} */ event) => {
    if (!(event.repeat && once.includes(command))) command.run();
  };
}

/** @param {Editor} editor @param {string} advice */
function showStatus(editor, advice) {
  const { label, mask } = editor;
  const hints = editor.hintLayer.active.filter((hint) => !hint.faint).length;
  const objects = [...mask.objects.keys()].filter((one) => !classes.isArea(one)).length;
  byId("brush-size-value", HTMLElement).textContent = String(editor.brushSize);
  byId("selected", HTMLElement).textContent = `Selected: ${selection(editor)}`;
  byId("swatch", HTMLElement).style.background = label ? classes.colourOf(label) : "transparent";
  byId("counts", HTMLElement).textContent =
    `${objects} object${objects === 1 ? "" : "s"}${hints ? ` · ${hints} to check` : ""}`;
  byId("advice", HTMLElement).textContent = editor.editable ? editor.message || advice : whyNotEditable(editor);
}

/** @param {Editor} editor */
function selection({ label, mask }) {
  if (!label) return "background";
  if (classes.isArea(label)) return "the area";
  return mask.objects.has(label) ? `object ${classes.several ? label % STRIDE : label}` : "new object";
}

/** @param {Editor} editor */
function whyNotEditable(editor) {
  if (!editor.flipbook.onAnnotatedFrame) return "This is a neighbouring slice. Go back with ← or → to edit.";
  if (editor.showingBefore) return "This is the mask before the last expert's changes. W goes back.";
  return editor.maskLayer.visible ? "" : "The labels are hidden. V shows them again.";
}

/** @param {Command} command */
function toolbarButton({ id, name, keys, advice, classIndex }) {
  const mark = classIndex === undefined ? keyCap(keys[0]) : classSwatch(classIndex);
  const button = make("button", { type: "button", title: advice ?? "" }, name, mark);
  button.dataset.command = id;
  return button;
}

/** @param {Command} command */
function helpRow({ name, keys }) {
  return keys.length ? [make("p", {}, make("span", {}, name), ...keys.map(keyCap))] : [];
}

/** @param {string} key */
function keyCap(key) {
  const parts = key.length > 1 ? key.split("+") : [key];
  return make("kbd", {}, parts.map((part) => KEY_NAMES[part] ?? part[0].toUpperCase() + part.slice(1)).join(""));
}
