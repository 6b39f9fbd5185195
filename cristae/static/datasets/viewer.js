/** The slice viewer of datasets/_viewer.html: scroll, zoom, three planes, and labels on top. */

import { ScaleBar } from "../canvas/scale-bar.js";
import { Viewport } from "../canvas/viewport.js";
import { TileLayer } from "./tiles.js";

/**
 * @typedef {object} Layout
 * @property {number[]} shape
 * @property {(number | null)[]} voxel_size_nm
 * @property {number} levels
 * @property {[string, number, number][]} images Name, height and width of each image of a collection.
 */

/** For each plane, the axes along which its rows and columns run. */
const PLANE_AXES = [[1, 2], [0, 2], [0, 1]];
const WHEEL_PIXELS_PER_SLICE = 50;

class SliceViewer {
  #root;
  /** @type {Layout} */
  #layout;
  #viewport;
  #scaleBar;
  #slider;
  #layers;
  #axis = 0;
  /** The slice last shown along each axis. */
  #position;
  #wheelTravel = 0;

  /** @param {HTMLElement} root */
  constructor(root) {
    this.#root = root;
    this.#layout = JSON.parse(this.#part("script[type='application/json']").textContent);
    this.#slider = this.#part("[name=slice]");
    this.#viewport = new Viewport(this.#part("canvas"));
    this.#scaleBar = new ScaleBar(this.#part(".stage"), this.#viewport);
    this.#position = this.#layout.shape.map((length) => (this.#layout.images.length ? 0 : length >> 1));
    // A panel elsewhere on the page can supply the labels.
    const labels = root.dataset.labels || document.querySelector("[data-viewer-labels]")?.getAttribute("data-viewer-labels");
    this.#layers = [root.dataset.tiles, labels].flatMap((url) => (url ? [new TileLayer(this.#viewport, url)] : []));
    this.#viewport.layers = this.#layers;
    this.#part(".labels-switch").hidden = !labels;
    this.#listen();
    this.#choosePlane(0);
  }

  /** @param {string} selector @returns {any} */
  #part(selector) {
    return this.#root.querySelector(selector);
  }

  #listen() {
    const viewport = this.#viewport;
    const labelsSwitch = this.#part("[name=labels]");
    this.#slider.addEventListener("input", () => this.#goTo(this.#slider.valueAsNumber));
    labelsSwitch.addEventListener("change", () => {
      for (const layer of this.#layers.slice(1)) layer.visible = labelsSwitch.checked;
      viewport.invalidate();
    });
    for (const layer of this.#layers) layer.addEventListener("state", () => this.#showState());

    /** @type {Record<string, () => void>} */
    const actions = {
      ArrowLeft: () => this.#step(-1),
      ArrowRight: () => this.#step(1),
      PageUp: () => this.#step(-10),
      PageDown: () => this.#step(10),
      "+": () => viewport.zoomBy(1.5),
      "=": () => viewport.zoomBy(1.5),
      "-": () => viewport.zoomBy(1 / 1.5),
      0: () => viewport.fit(),
      v: () => labelsSwitch.click(),
    };
    viewport.canvas.addEventListener("keydown", (event) => {
      if (!actions[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      actions[event.key]();
    });
    this.#root.addEventListener("click", ({ target }) => {
      const { key, axis } = /** @type {HTMLElement} */ (target).dataset;
      if (key) actions[key]();
      if (axis) this.#choosePlane(Number(axis));
    });
    viewport.gestures.onWheel = (event) => this.#scroll(event);
  }

  /** The wheel goes through the slices, as in Fiji; with Ctrl, or with only one slice, it zooms. @param {WheelEvent} event */
  #scroll(event) {
    if (event.ctrlKey || event.metaKey || this.#layout.shape[this.#axis] === 1) return false;
    this.#wheelTravel += event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : event.deltaY * WHEEL_PIXELS_PER_SLICE;
    if (Math.abs(this.#wheelTravel) >= WHEEL_PIXELS_PER_SLICE) {
      this.#step(Math.sign(this.#wheelTravel));
      this.#wheelTravel = 0;
    }
    return true;
  }

  /** @param {number} axis */
  #choosePlane(axis) {
    this.#axis = axis;
    for (const button of this.#root.querySelectorAll("[data-axis]")) {
      button.ariaPressed = String(button.getAttribute("data-axis") === String(axis));
    }
    this.#slider.max = this.#layout.shape[axis] - 1;
    this.#scaleBar.setPixelSize(this.#layout.voxel_size_nm[PLANE_AXES[axis][1]]);
    this.#goTo(this.#position[axis]);
    this.#viewport.fit();
  }

  /** @param {number} slices */
  #step(slices) {
    this.#goTo(this.#position[this.#axis] + slices);
  }

  /** @param {number} wanted */
  #goTo(wanted) {
    const { shape, voxel_size_nm: sizes, levels, images } = this.#layout;
    const axis = this.#axis;
    const count = shape[axis];
    const index = (this.#position[axis] = Math.max(0, Math.min(count - 1, wanted)));
    const [rows, columns] = PLANE_AXES[axis];
    const [name, height, width] = images[index] ?? ["", shape[rows], shape[columns]];
    const [tall, wide] = [sizes[rows], sizes[columns]];
    const stretch = tall && wide ? tall / wide : 1;
    const viewport = this.#viewport;
    if (viewport.imageWidth !== width || viewport.imageHeight !== height * stretch) viewport.setImageSize(width, height * stretch);
    for (const layer of this.#layers) layer.show({ axis, index, count, width, height, stretch, levels });
    this.#slider.value = index;
    this.#part("output").value = `${name ? "Image" : "Slice"} ${index + 1} of ${count}${name && ` · ${name}`}`;
    this.#root.ariaBusy = "true";
  }

  #showState() {
    this.#root.ariaBusy = String(this.#layers.some((layer) => layer.loading));
    this.#part(".viewer-fault").hidden = !this.#layers.some((layer) => layer.failed);
  }
}

for (const root of document.querySelectorAll(".viewer")) new SliceViewer(/** @type {HTMLElement} */ (root));
