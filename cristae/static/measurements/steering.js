// Turning, moving and zooming a camera with the mouse, fingers and keys.

const RADIANS_PER_PIXEL = 0.008;
const CLICK_PIXELS = 4;
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] };
/** @type {Record<string, number>} */
const ZOOMS = { "+": 1.25, "=": 1.25, "-": 0.8 };

/**
 * @param {HTMLCanvasElement} canvas
 * @param {import("./camera.js").Camera} camera
 * @param {{moved: () => void, clicked: (x: number, y: number) => void}} on
 */
export function steer(canvas, camera, on) {
  /** @type {Map<number, number[]>} */
  const pointers = new Map();
  let travelled = 0;

  /** @param {number} right @param {number} down @param {boolean} slides */
  function drag(right, down, slides) {
    const scale = camera.pixelsPerNm(canvas);
    if (slides) camera.shift = [camera.shift[0] + right / scale, camera.shift[1] - down / scale];
    else camera.turn(right * RADIANS_PER_PIXEL, down * RADIANS_PER_PIXEL);
    on.moved();
  }

  canvas.addEventListener("pointerdown", (event) => {
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, [event.clientX, event.clientY]);
    travelled = 0;
  });
  canvas.addEventListener("pointermove", (event) => {
    const before = pointers.get(event.pointerId);
    if (!before) return;
    const now = [event.clientX, event.clientY];
    const other = [...pointers.values()].find((place) => place !== before);
    const [right, down] = now.map((value, axis) => (value - before[axis]) / pointers.size);
    pointers.set(event.pointerId, now);
    travelled += Math.hypot(right, down);
    if (other) {
      const [was, is] = [before, now].map(([x, y]) => Math.hypot(x - other[0], y - other[1]) + 1);
      camera.magnify(is / was);
    }
    drag(right, down, Boolean(other) || event.shiftKey || event.buttons === 4);
  });
  canvas.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && travelled < CLICK_PIXELS) on.clicked(event.offsetX, event.offsetY);
  });
  canvas.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));
  canvas.addEventListener("wheel", (event) => {
    // A plain wheel is left to scroll the page. A trackpad's pinch arrives with Ctrl.
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    camera.magnify(Math.exp(-Math.max(-25, Math.min(25, event.deltaY)) / 100));
    on.moved();
  }, { passive: false });
  canvas.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in ARROWS || event.key in ZOOMS)) return;
    event.preventDefault();
    camera.magnify(ZOOMS[event.key] ?? 1);
    drag(...(ARROWS[event.key] ?? [0, 0]), event.shiftKey);
  });
}
