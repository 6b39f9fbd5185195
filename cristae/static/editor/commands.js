/** Every editing command, once: the toolbar, the keys and the help are all made from these lists. */

import { classes } from "./classes.js";
import { fillHoles, grow, relabel, removeSpecks, shrink } from "./operations.js";
import { CAN_OUTLINE } from "./outline.js";

/**
 * @typedef {object} Command
 * @property {string} id
 * @property {string} name
 * @property {string[]} keys As `bindKeys` names them; the first is shown on the button.
 * @property {() => void} run
 * @property {string} [advice]
 * @property {() => boolean} [pressed]
 * @property {() => boolean} [enabled]
 * @property {number} [classIndex] Its button shows this class's colour.
 * @property {boolean} [keyOnly] Has no button in the toolbar.
 */

/** @type {[string, string, string[], string][]} */
const TOOLS = [
  ["fix", "Quick fix", ["q"], "Click a ghost to accept it or an object to delete it. Draw round a missed one."],
  ["outline", "Outline", ["i"], "Click inside a missed object, and the model outlines it."],
  ["brush", "Brush", ["p", "2"], "Paint the selected object. The right button, or a pen's eraser, erases."],
  ["eraser", "Eraser", ["e", "1"], "Drag to erase."],
  ["lasso", "Lasso", ["a"], "Draw round an area to add it to the selected object. The right button erases."],
  ["polygon", "Polygon", ["3"], "Click the corners. Enter finishes, Esc cancels."],
  ["fill", "Fill", ["f", "4"], "Click a connected area to give it to the selected object."],
  ["pick", "Pick", ["l", "5"], "Click an object to select it."],
  ["delete", "Delete", ["d"], "Click an object, or drag across several."],
  ["merge", "Merge", ["j"], "Drag across the objects to join, or click one and then the other."],
  ["cut", "Split by line", ["c"], "Draw a line right across an object."],
  ["seeds", "Split by seeds", ["s"], "Click once in each part, then press Enter."],
  ["pan", "Pan", ["z", "6"], "Drag to move. Holding Space does this with any tool."],
];

/** @param {import("./editor.js").Editor} editor @returns {Record<string, Command[]>} Under their headings. */
export function editingCommands(editor) {
  const { maskLayer, hintLayer, viewport, flipbook } = editor;
  /** @type {(id: string, name: string, keys: string[], run: () => void, more?: Partial<Command>) => Command} */
  const button = (id, name, keys, run, more) => ({ id, name, keys, run, ...more });
  /** @type {(name: string, keys: string[], run: () => void) => Command} */
  const key = (name, keys, run) => ({ id: name, name, keys, run, keyOnly: true });
  /**
   * @template {string} K
   * @param {Record<K, boolean>} owner @param {K} setting @param {string} id @param {string} name @param {string} shortcut
   */
  const toggle = (owner, setting, id, name, shortcut) => {
    const run = () => {
      owner[setting] = !owner[setting];
      editor.refresh();
    };
    return button(id, name, [shortcut], run, { pressed: () => owner[setting] });
  };
  const newObject = () => {
    editor.finishPending();
    editor.select(editor.newLabel());
  };
  const cancel = () => {
    editor.tool?.cancel?.();
    editor.mergeStart = 0;
    editor.say("");
  };
  return {
    Tools: TOOLS.filter(([id]) => id !== "outline" || CAN_OUTLINE).map(([id, name, keys, advice]) =>
      button(id, name, keys, () => editor.useTool(id), { advice, pressed: () => editor.toolName === id }),
    ),
    ...(classes.several && { Class: classCommands(editor) }),
    Object: [
      button("new", "New object", ["m"], newObject),
      button("grow", "Grow", ["g"], () => editor.reshape(grow)),
      button("shrink", "Shrink", ["shift+g"], () => editor.reshape(shrink)),
      button("holes", "Fill holes", ["h"], () => editor.reshape(fillHoles)),
      button("specks", "Remove specks", ["u"], () => editor.apply(removeSpecks), { advice: "Clear every piece under 10 pixels." }),
      toggle(editor, "protect", "protect", "Protect others", "b"),
      button("undo", "Undo", ["ctrl+z"], () => editor.travel("undo"), { enabled: () => editor.mask.history.canUndo }),
      button("redo", "Redo", ["ctrl+y", "ctrl+shift+z"], () => editor.travel("redo"), {
        enabled: () => editor.mask.history.canRedo,
      }),
      key("Delete selected", ["delete", "backspace"], () => editor.reshape((mask, label) => relabel(mask, label, 0))),
      key("Previous object", ["-"], () => editor.selectNeighbour(-1)),
      key("Next object", ["=", "+"], () => editor.selectNeighbour(1)),
      key("Swap with background", ["x"], () => editor.swapWithBackground()),
      key("Smaller brush", ["["], () => editor.resizeBrush(-1)),
      key("Larger brush", ["]"], () => editor.resizeBrush(1)),
      key("Cancel the polygon or seeds", ["escape"], cancel),
    ],
    View: [
      button("doubt", "Next doubt", ["n"], () => editor.nextHint()),
      key("Accept the highlighted ghost", ["y"], () => editor.acceptHighlighted()),
      toggle(maskLayer, "visible", "labels", "Labels", "v"),
      toggle(maskLayer, "filled", "filled", "Filled", "o"),
      toggle(hintLayer, "visible", "hints", "Ghosts", "t"),
      button("before", "Before changes", ["w"], () => editor.toggleBefore(), {
        pressed: () => editor.showingBefore,
        enabled: () => editor.before !== null,
      }),
      button("fit", "Fit to window", ["0", "home"], () => viewport.fit()),
      key("Zoom in", ["arrowup"], () => viewport.zoomBy(1.25)),
      key("Zoom out", ["arrowdown"], () => viewport.zoomBy(0.8)),
      key("Previous slice", ["arrowleft"], () => flipbook.step(-1)),
      key("Next slice", ["arrowright"], () => flipbook.step(1)),
    ],
  };
}

/** @param {import("./editor.js").Editor} editor @returns {Command[]} */
function classCommands(editor) {
  const step = (/** @type {number} */ steps) => () => editor.useClass(editor.classIndex + steps);
  return [
    ...classes.entries.map(({ name }, classIndex) => ({
      id: `class-${classIndex}`,
      name,
      keys: [],
      classIndex,
      advice: "Draw this class. The comma and the full stop step through the classes.",
      run: () => editor.useClass(classIndex),
      pressed: () => editor.classIndex === classIndex,
    })),
    {
      id: "reclass",
      name: "Change class",
      keys: ["r"],
      advice: "Click an object, or a patch of an area, to give it the chosen class.",
      run: () => editor.useTool("reclass"),
      pressed: () => editor.toolName === "reclass",
    },
    { id: "previous-class", name: "Previous class", keys: [","], run: step(-1), keyOnly: true },
    { id: "next-class", name: "Next class", keys: ["."], run: step(1), keyOnly: true },
  ];
}
