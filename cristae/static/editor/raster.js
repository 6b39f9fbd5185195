/** Between shapes and pixels. A pixel belongs to a shape when its centre does. */

/** @typedef {import("../canvas/viewport.js").Point} Point */
/** @typedef {import("./mask.js").Pixels} Pixels */
/** @typedef {{width: number, height: number}} Size */

/**
 * What a round brush covers on its way between two points.
 * @param {Size} size @param {Point} from @param {Point} to @param {number} radius
 */
export function brushPixels({ width, height }, from, to, radius) {
  const [dx, dy] = [to.x - from.x, to.y - from.y];
  const squaredLength = dx * dx + dy * dy || 1;
  const left = Math.max(0, Math.floor(Math.min(from.x, to.x) - radius));
  const right = Math.min(width, Math.ceil(Math.max(from.x, to.x) + radius));
  const top = Math.max(0, Math.floor(Math.min(from.y, to.y) - radius));
  const bottom = Math.min(height, Math.ceil(Math.max(from.y, to.y) + radius));
  /** @type {Pixels} */
  const pixels = [];
  for (let y = top; y < bottom; y++) {
    for (let x = left; x < right; x++) {
      const across = x + 0.5 - from.x;
      const down = y + 0.5 - from.y;
      const along = Math.max(0, Math.min(1, (across * dx + down * dy) / squaredLength));
      if ((across - along * dx) ** 2 + (down - along * dy) ** 2 <= radius * radius) pixels.push(y * width + x);
    }
  }
  return pixels;
}

/** An unbroken line of pixels through the points. @param {Size} size @param {Point[]} points @returns {Pixels} */
export function linePixels({ width, height }, points) {
  const pixels = new Set();
  points.forEach((to, index) => {
    const from = points[Math.max(0, index - 1)];
    const steps = Math.ceil(Math.max(Math.abs(to.x - from.x), Math.abs(to.y - from.y))) || 1;
    for (let step = 0; step <= steps; step++) {
      const x = Math.floor(from.x + ((to.x - from.x) * step) / steps);
      const y = Math.floor(from.y + ((to.y - from.y) * step) / steps);
      if (x >= 0 && y >= 0 && x < width && y < height) pixels.add(y * width + x);
    }
  });
  return [...pixels];
}

/**
 * Filled by winding number, so a lasso that overshoots its start leaves no hole.
 * @param {Size} size @param {Point[]} points
 */
export function polygonPixels({ width, height }, points) {
  /** @type {{x: number, turn: number}[][]} */
  const crossings = Array.from({ length: height }, () => []);
  points.forEach((from, index) => {
    const to = points[(index + 1) % points.length];
    const end = Math.min(height, Math.ceil(Math.max(from.y, to.y) - 0.5));
    for (let y = Math.max(0, Math.ceil(Math.min(from.y, to.y) - 0.5)); y < end; y++) {
      const x = from.x + ((y + 0.5 - from.y) * (to.x - from.x)) / (to.y - from.y);
      crossings[y].push({ x, turn: Math.sign(to.y - from.y) });
    }
  });
  /** @type {Pixels} */
  const pixels = [];
  crossings.forEach((row, y) => {
    let winding = 0;
    row.sort((a, b) => a.x - b.x);
    row.forEach(({ x: start, turn }, index) => {
      winding += turn;
      if (!winding) return;
      const end = Math.min(width, Math.ceil(row[index + 1].x - 0.5));
      for (let x = Math.max(0, Math.ceil(start - 0.5)); x < end; x++) pixels.push(y * width + x);
    });
  });
  return pixels;
}

/** Closed loops along the outer sides of the pixels, holes included. @param {Size} size @param {Pixels} pixels */
export function outlinePath({ width }, pixels) {
  const inside = new Set(pixels);
  const stride = width + 1;
  /** For each pixel corner, the corners that the outline goes on to. @type {Map<number, number[]>} */
  const edges = new Map();
  const link = (/** @type {number} */ from, /** @type {number} */ to) => edges.set(from, [...(edges.get(from) ?? []), to]);
  for (const pixel of pixels) {
    const x = pixel % width;
    const corner = ((pixel - x) / width) * stride + x;
    if (!inside.has(pixel - width)) link(corner, corner + 1);
    if (x === width - 1 || !inside.has(pixel + 1)) link(corner + 1, corner + 1 + stride);
    if (!inside.has(pixel + width)) link(corner + 1 + stride, corner + stride);
    if (x === 0 || !inside.has(pixel - 1)) link(corner + stride, corner);
  }
  const path = new Path2D();
  for (const [start, onward] of edges) {
    if (!onward.length) continue;
    const loop = new Path2D();
    // Joining the middles of the sides turns the staircase into a smooth line.
    for (let from = start, to = onward.pop(); to !== undefined; from = to, to = edges.get(to)?.pop()) {
      loop.lineTo(((from % stride) + (to % stride)) / 2, (Math.floor(from / stride) + Math.floor(to / stride)) / 2);
    }
    loop.closePath();
    path.addPath(loop);
  }
  return path;
}
