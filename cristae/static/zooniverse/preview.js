// A batch's flipbooks, one at a time, chosen from their thumbnails.

import { Flipbook, addFrameStrip, loadImage } from "../canvas/flipbook.js";
import { bindKeys } from "../canvas/keys.js";
import { Viewport } from "../canvas/viewport.js";

/** @typedef {{frames: string[], metadata: {default_frame: number}}} Subject */

/** @param {HTMLElement} stage @param {Subject[]} subjects */
function start(stage, subjects) {
  const viewport = new Viewport(/** @type {HTMLCanvasElement} */ (stage.querySelector("canvas")));
  const flipbook = new Flipbook(viewport);
  viewport.layers = [flipbook];
  addFrameStrip(stage, flipbook);
  bindKeys({ arrowleft: () => flipbook.step(-1), arrowright: () => flipbook.step(1) });
  const buttons = [...document.querySelectorAll(".preview-choices button")];

  /** @param {number} index */
  async function show(index) {
    const { frames, metadata } = subjects[index];
    buttons.forEach((button, other) => button.setAttribute("aria-pressed", String(other === index)));
    const images = await Promise.all(frames.map((url) => loadImage(url)));
    if (buttons[index].getAttribute("aria-pressed") !== "true") return;
    viewport.setImageSize(images[0].width, images[0].height);
    flipbook.setFrames(images, metadata.default_frame - 1);
    const facts = Object.entries(metadata).flatMap(([key, value]) => [element("dt", key), element("dd", value)]);
    document.getElementById("metadata")?.replaceChildren(...facts);
  }

  show(0);
  buttons.forEach((button, index) => {
    const { frames, metadata } = subjects[index];
    button.querySelector("img")?.setAttribute("src", frames[metadata.default_frame - 1]);
    button.addEventListener("click", () => {
      stage.scrollIntoView({ block: "nearest" });
      show(index);
    });
  });
}

/** @param {string} tag @param {unknown} text */
function element(tag, text) {
  return Object.assign(document.createElement(tag), { textContent: String(text) });
}

const stage = document.querySelector(".stage");
if (stage instanceof HTMLElement) start(stage, JSON.parse(document.getElementById("subjects")?.textContent ?? "[]"));
