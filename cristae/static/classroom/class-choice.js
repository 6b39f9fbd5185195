/** The heading, and the buttons that choose a class where a subject has several. */

import { classSwatch } from "../canvas/classes.js";
import { bindKeys } from "../canvas/keys.js";
import { element } from "./tools.js";

export class ClassChoice {
  #drawing;
  #polygon;
  #canvas;
  #usualHeading = element("task").textContent;

  /**
   * @param {import("./drawing.js").Drawing} drawing
   * @param {import("../canvas/paths.js").PolygonInput} polygon @param {HTMLCanvasElement} canvas
   */
  constructor(drawing, polygon, canvas) {
    this.#drawing = drawing;
    this.#polygon = polygon;
    this.#canvas = canvas;
    bindKeys({ c: () => this.#step(1), "shift+c": () => this.#step(-1) });
  }

  /** @param {import("../canvas/classes.js").LabelClass[]} classes */
  offer(classes = [{ name: "mitochondria", kind: "objects" }]) {
    const several = (this.#drawing.byClass = classes.length > 1);
    const [{ name }] = classes;
    const single = name === "mitochondria" ? this.#usualHeading : `Outline all: ${name}`;
    element("task").textContent = several ? "Outline every class" : single;
    element("classes").hidden = !several;
    element("classes").replaceChildren(...classes.map((one, index) => this.#button(one, index)));
    this.#choose(0);
  }

  /** @param {import("../canvas/classes.js").LabelClass} labelClass @param {number} index */
  #button({ name, kind }, index) {
    const button = document.createElement("button");
    button.title = `${kind === "area" ? "Cover all of it" : "Outline each one"}. C goes to the next class.`;
    button.append(classSwatch(index), ` ${name}`);
    button.addEventListener("click", () => {
      this.#choose(index);
      this.#canvas.focus();
    });
    return button;
  }

  /** @param {number} steps */
  #step(steps) {
    const count = element("classes").children.length;
    if (count > 1) this.#choose((this.#drawing.classIndex + steps + count) % count);
  }

  /** @param {number} index */
  #choose(index) {
    this.#polygon.finish();
    this.#drawing.classIndex = index;
    [...element("classes").children].forEach((button, place) => (button.ariaPressed = String(place === index)));
  }
}
