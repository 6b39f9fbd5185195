/** Sorts mouse, pen and touch input into panning, zooming and the tool's own strokes. */

/**
 * @typedef {object} Pointer A position in image coordinates.
 * @property {number} x
 * @property {number} y
 * @property {string} type `mouse`, `pen` or `touch`.
 * @property {boolean} shift
 * @property {boolean} alt
 * @property {boolean} secondary The right button, or a pen's barrel button or eraser end.
 */
/**
 * @typedef {object} Tool
 * @property {(pointer: Pointer) => void} [down]
 * @property {(pointer: Pointer) => void} [drag]
 * @property {(pointer: Pointer) => void} [up]
 * @property {(pointer: Pointer | null) => void} [hover] Null when the pointer leaves.
 * @property {() => void} [abort] The press turned out to be the start of a pinch.
 */

const MIDDLE_BUTTON = 1;
const PINCH_START_MS = 300;
const PALM_MS = 1500;

export class Gestures {
  /** Return true to keep a wheel event from zooming. @type {(event: WheelEvent) => boolean} */
  onWheel = () => false;
  #viewport;
  /** @type {{id: number, tool: Tool, last: Pointer, started: number} | null} */
  #stroke = null;
  /** Last positions of the pointers that are down and could move the view. @type {Map<number, PointerEvent>} */
  #held = new Map();
  #spaceHeld = false;
  #penSeenAt = -Infinity;

  /** @param {import("./viewport.js").Viewport} viewport */
  constructor(viewport) {
    this.#viewport = viewport;
    const { canvas } = viewport;
    canvas.addEventListener("pointerdown", (event) => this.#down(event));
    canvas.addEventListener("pointermove", (event) => this.#move(event));
    canvas.addEventListener("pointerup", (event) => this.#up(event));
    canvas.addEventListener("pointercancel", (event) => this.#up(event));
    canvas.addEventListener("pointerleave", () => viewport.tool?.hover?.(null));
    canvas.addEventListener("contextmenu", (event) => event.preventDefault());
    canvas.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    addEventListener("keydown", (event) => this.#space(event, true));
    addEventListener("keyup", (event) => this.#space(event, false));
    addEventListener("blur", () => this.#holdSpace(false));
  }

  get drawing() {
    return this.#stroke !== null;
  }

  /** End the stroke in progress as if the pointer had been lifted, keeping what it drew. */
  finishStroke() {
    const stroke = this.#stroke;
    this.#stroke = null;
    stroke?.tool.up?.(stroke.last);
  }

  /** @param {PointerEvent} event */
  #down(event) {
    const { canvas, tool } = this.#viewport;
    const touch = event.pointerType === "touch";
    if (touch && this.#stroke && this.#stroke.last.type !== "touch") return;
    event.preventDefault();
    canvas.focus({ preventScroll: true });
    canvas.setPointerCapture(event.pointerId);
    if (this.#stroke) this.#interrupt(this.#stroke, event);
    if (event.pointerType === "pen") this.#held.clear();
    const palm = touch && event.timeStamp - this.#penSeenAt < PALM_MS;
    const pans = !tool || palm || this.#spaceHeld || event.button === MIDDLE_BUTTON || this.#held.size > 0;
    if (pans || touch) this.#held.set(event.pointerId, event);
    if (pans) return;
    this.#stroke = { id: event.pointerId, tool, last: this.#pointer(event), started: event.timeStamp };
    tool.down?.(this.#stroke.last);
  }

  /**
   * A second finger soon after the first is a pinch; any later, the stroke was meant.
   * @param {{tool: Tool, started: number}} stroke @param {PointerEvent} event
   */
  #interrupt(stroke, event) {
    if (event.timeStamp - stroke.started > PINCH_START_MS) return this.finishStroke();
    this.#stroke = null;
    stroke.tool.abort?.();
  }

  /** @param {PointerEvent} event */
  #move(event) {
    if (event.pointerType === "pen") this.#penSeenAt = event.timeStamp;
    const stroke = this.#stroke;
    const before = this.#held.get(event.pointerId);
    if (before) this.#held.set(event.pointerId, event);
    if (stroke?.id === event.pointerId) {
      const samples = event.getCoalescedEvents?.() ?? [];
      for (const sample of samples.length ? samples : [event]) {
        stroke.last = { ...stroke.last, ...this.#viewport.toImage(sample) };
        stroke.tool.drag?.(stroke.last);
      }
    } else if (before) this.#moveView(before, event);
    else if (!stroke) this.#viewport.tool?.hover?.(this.#pointer(event));
  }

  /** @param {PointerEvent} before @param {PointerEvent} now */
  #moveView(before, now) {
    const other = [...this.#held.values()].find(({ pointerId }) => pointerId !== now.pointerId);
    if (!other) return this.#viewport.panBy(now.clientX - before.clientX, now.clientY - before.clientY);
    const gap = (/** @type {PointerEvent} */ { clientX, clientY }) =>
      Math.max(1, Math.hypot(clientX - other.clientX, clientY - other.clientY));
    const middle = { clientX: (now.clientX + other.clientX) / 2, clientY: (now.clientY + other.clientY) / 2 };
    this.#viewport.panBy((now.clientX - before.clientX) / 2, (now.clientY - before.clientY) / 2);
    this.#viewport.zoomBy(gap(now) / gap(before), this.#viewport.toImage(middle));
  }

  /** @param {PointerEvent} event */
  #up(event) {
    this.#held.delete(event.pointerId);
    if (this.#stroke?.id === event.pointerId) this.finishStroke();
  }

  /** @param {WheelEvent} event */
  #wheel(event) {
    event.preventDefault();
    if (this.onWheel(event)) return;
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A trackpad's pinch arrives as small wheel steps with Ctrl held.
    const exponent = Math.max(-0.5, Math.min(0.5, -pixels * (event.ctrlKey ? 0.01 : 0.002)));
    this.#viewport.zoomBy(Math.exp(exponent), this.#viewport.toImage(event));
  }

  /** @param {KeyboardEvent} event @param {boolean} held */
  #space(event, held) {
    if (event.code !== "Space") return;
    const onControl = event.target !== document.body && event.target !== this.#viewport.canvas;
    if (held && onControl) return;
    if (held) event.preventDefault();
    this.#holdSpace(held);
  }

  /** @param {boolean} held */
  #holdSpace(held) {
    this.#spaceHeld = held;
    this.#viewport.canvas.classList.toggle("panning", held);
  }

  /** @param {PointerEvent} event @returns {Pointer} */
  #pointer(event) {
    const { pointerType: type, shiftKey: shift, altKey: alt } = event;
    return { ...this.#viewport.toImage(event), type, shift, alt, secondary: event.button > MIDDLE_BUTTON };
  }
}
