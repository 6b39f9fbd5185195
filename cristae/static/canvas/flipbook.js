/** The image layer: neighbouring slices, of which one is annotated, with brightness and contrast. */

/** @typedef {import("./viewport.js").Viewport} Viewport */

const STRIP_HEIGHT = 44;

/**
 * Fetch and decode ahead of time, so that showing the image costs nothing.
 * @param {string} url @param {RequestInit} [options]
 */
export async function loadImage(url, options) {
  const response = await fetch(url, options);
  if (!response.ok) throw new Error(`The image could not be loaded (${response.status}).`);
  return createImageBitmap(await response.blob());
}

/** Fires `frame` when another frame is shown. */
export class Flipbook extends EventTarget {
  /** @type {ImageBitmap[]} */
  frames = [];
  index = 0;
  annotatedIndex = 0;
  #brightness = 0;
  #contrast = 0;
  /** @type {WeakMap<ImageBitmap, OffscreenCanvas>} */
  #adjusted = new WeakMap();

  /** @param {Viewport} viewport */
  constructor(viewport) {
    super();
    this.viewport = viewport;
  }

  get onAnnotatedFrame() {
    return this.index === this.annotatedIndex;
  }

  /**
   * Frames are stretched over the viewport's image size, which this leaves alone.
   * @param {ImageBitmap[]} frames @param {number} [annotatedIndex] By default the middle one.
   */
  setFrames(frames, annotatedIndex = frames.length >> 1) {
    this.frames = frames;
    this.annotatedIndex = annotatedIndex;
    this.show(annotatedIndex);
  }

  /** @param {number} index */
  show(index) {
    this.index = Math.max(0, Math.min(this.frames.length - 1, index));
    this.viewport.invalidate();
    this.dispatchEvent(new Event("frame"));
  }

  /** @param {number} frames */
  step(frames) {
    this.show(this.index + frames);
  }

  /** @param {number} brightness @param {number} contrast Each from -1 to 1; 0 leaves the image as it is. */
  adjust(brightness, contrast) {
    this.#brightness = brightness;
    this.#contrast = contrast;
    this.#adjusted = new WeakMap();
    this.viewport.invalidate();
  }

  /** @param {CanvasRenderingContext2D} context @param {Viewport} viewport */
  draw(context, viewport) {
    const frame = this.frames[this.index];
    if (!frame) return;
    const image = this.#brightness || this.#contrast ? this.#adjust(frame) : frame;
    context.drawImage(image, 0, 0, viewport.imageWidth, viewport.imageHeight);
  }

  /** By table, because Safari's canvas has no filters. @param {ImageBitmap} frame */
  #adjust(frame) {
    let canvas = this.#adjusted.get(frame);
    if (canvas) return canvas;
    canvas = new OffscreenCanvas(frame.width, frame.height);
    const context = /** @type {OffscreenCanvasRenderingContext2D} */ (canvas.getContext("2d"));
    context.drawImage(frame, 0, 0);
    const image = context.getImageData(0, 0, frame.width, frame.height);
    const gain = 4 ** this.#contrast;
    const table = new Uint8ClampedArray(256).map((_, grey) => (grey - 128 + 128 * this.#brightness) * gain + 128);
    const { data } = image;
    for (let at = 0; at < data.length; at += 4) data[at] = data[at + 1] = data[at + 2] = table[data[at]];
    context.putImageData(image, 0, 0);
    this.#adjusted.set(frame, canvas);
    return canvas;
  }
}

/**
 * Put a button for each frame on the stage, and mark the stage while another frame than the annotated one shows.
 * @param {HTMLElement} stage @param {Flipbook} flipbook
 */
export function addFrameStrip(stage, flipbook) {
  flipbook.viewport.footroom = STRIP_HEIGHT;
  const strip = stage.appendChild(Object.assign(document.createElement("div"), { className: "frame-strip" }));
  const note = Object.assign(document.createElement("span"), { role: "status" });
  const button = (/** @type {number} */ index) => {
    const offset = index - flipbook.annotatedIndex;
    const element = document.createElement("button");
    element.type = "button";
    element.textContent = offset === 0 ? "●" : `${offset > 0 ? "+" : "−"}${Math.abs(offset)}`;
    element.title = element.ariaLabel = offset === 0 ? "The annotated slice" : `Slice ${element.textContent}`;
    element.ariaPressed = String(index === flipbook.index);
    element.classList.toggle("annotated", offset === 0);
    element.addEventListener("click", () => flipbook.show(index));
    return element;
  };
  flipbook.addEventListener("frame", () => {
    strip.hidden = flipbook.frames.length < 2;
    note.textContent = flipbook.onAnnotatedFrame ? "Annotated slice" : "Neighbour: look only";
    strip.replaceChildren(...flipbook.frames.map((_, index) => button(index)), note);
    stage.classList.toggle("off-frame", !flipbook.onAnnotatedFrame);
  });
}

/**
 * Let two range inputs, each from -1 to 1, adjust the image. A double click resets one.
 * @param {Flipbook} flipbook @param {HTMLInputElement} brightness @param {HTMLInputElement} contrast
 */
export function bindAdjustments(flipbook, brightness, contrast) {
  const apply = () => flipbook.adjust(brightness.valueAsNumber, contrast.valueAsNumber);
  for (const input of [brightness, contrast]) {
    input.addEventListener("input", apply);
    input.addEventListener("dblclick", () => {
      input.value = "0";
      apply();
    });
  }
  apply();
}
