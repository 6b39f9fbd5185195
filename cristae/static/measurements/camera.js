// A camera without perspective, so that one scale bar holds at every depth.

export class Camera {
  /** @param {import("./glb.js").Mesh[]} meshes What it should take in. */
  constructor(meshes) {
    const low = [Infinity, Infinity, Infinity];
    const high = [-Infinity, -Infinity, -Infinity];
    for (const { positions } of meshes) {
      positions.forEach((value, at) => {
        low[at % 3] = Math.min(low[at % 3], value);
        high[at % 3] = Math.max(high[at % 3], value);
      });
    }
    this.centre = low.map((value, axis) => (value + high[axis]) / 2);
    this.radius = Math.hypot(...low.map((value, axis) => high[axis] - value)) / 2;
    /** The screen's right, up and towards-the-eye directions, in the volume's x, y, z. @type {number[][]} */
    this.axes = [];
    this.shift = [0, 0];
    this.zoom = 1;
    this.reset();
  }

  /** As the slices are shown, with y down, but turned a little so that depth shows. */
  reset() {
    this.axes = [[1, 0, 0], [0, -1, 0], [0, 0, -1]];
    this.shift = [0, 0];
    this.zoom = 1.1;
    this.turn(-0.35, 0.25);
  }

  /** The near side follows a drag. @param {number} right Radians. @param {number} down */
  turn(right, down) {
    for (const [axis, angle] of [[0, right], [1, -down]]) {
      const [side, eye] = [this.axes[axis], this.axes[2]];
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      this.axes[axis] = side.map((value, at) => cos * value + sin * eye[at]);
      this.axes[2] = eye.map((value, at) => cos * value - sin * side[at]);
    }
  }

  /** @param {number} factor */
  magnify(factor) {
    this.zoom = Math.min(200, Math.max(0.3, this.zoom * factor));
  }

  /** @param {HTMLCanvasElement} canvas */
  pixelsPerNm(canvas) {
    return (this.zoom * Math.min(canvas.clientWidth, canvas.clientHeight)) / (2 * this.radius);
  }
}
