/** Click an object, and a model on the server outlines it. */

import { api } from "../site/api.js";
import { classes } from "./classes.js";
import { byId } from "./dom.js";
import { Mask } from "./mask.js";
import { requestOptions, subjectUrl } from "./server.js";

/** @typedef {import("../canvas/viewport.js").Point} Point */

/** Whether the project has a model that can answer. */
export const CAN_OUTLINE = document.getElementById("can-outline") !== null;

export class ClickOutline {
  #editor;
  #warm = false;

  /** @param {import("./editor.js").Editor} editor */
  constructor(editor) {
    this.#editor = editor;
  }

  /** A worker takes seconds to load the model, so it starts while the expert is still aiming. */
  hover() {
    if (!this.#warm) this.#ask({ x: 0, y: 0 }).catch(() => {});
    this.#warm = true;
  }

  /** @param {Point} point */
  async up(point) {
    const editor = this.#editor;
    const { mask } = editor;
    if (mask.pixelAt(point) < 0) return;
    if (mask.objectAt(point)) return editor.say("This is outlined already. Delete it first to outline it anew.");
    editor.say("Outlining…");
    try {
      const found = new Mask((await this.#ask(point)).mask);
      if (editor.mask === mask) this.#add(found);
    } catch (error) {
      if (editor.mask === mask) editor.say(/** @type {Error} */ (error).message);
    }
  }

  /** @param {Point} point */
  #ask({ x, y }) {
    const subject = Number(byId("stage", HTMLElement).dataset.subject);
    return api("GET", `${subjectUrl(subject, "outline")}?x=${x}&y=${y}`, undefined, requestOptions());
  }

  /** @param {Mask} found */
  #add(found) {
    const editor = this.#editor;
    if (!found.objects.size) return editor.say("The model sees nothing here. Draw round it with Quick fix (Q).");
    editor.apply((mask) => {
      editor.select(editor.newLabel());
      found.labels.forEach((inside, pixel) => {
        if (inside && (!mask.labels[pixel] || classes.isArea(mask.labels[pixel]))) mask.set(pixel, editor.label);
      });
    });
  }
}
