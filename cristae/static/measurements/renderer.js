// Drawing meshes with WebGL.

/** @typedef {import("./glb.js").Mesh} Mesh */
/** @typedef {import("./camera.js").Camera} Camera */

const VERTEX_SHADER = `#version 300 es
layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
uniform mat3 axes;
uniform vec3 centre, shift, scale;
out vec3 facing;
void main() {
  facing = normal * axes;
  gl_Position = vec4(((position - centre) * axes + shift) * scale, 1.0);
}`;

const FRAGMENT_SHADER = `#version 300 es
precision highp float;
in vec3 facing;
uniform vec3 colour;
uniform bool lit;
out vec4 pixel;
void main() {
  float light = max(dot(normalize(facing), normalize(vec3(-0.35, 0.45, 1.0))), 0.0);
  pixel = vec4(lit ? colour * (0.25 + 0.8 * light) + 0.15 * pow(light, 24.0) : colour, 1.0);
}`;

export class Renderer {
  #gl;
  #program;
  #arrays;

  /** @param {WebGL2RenderingContext} gl @param {Mesh[]} meshes */
  constructor(gl, meshes) {
    this.#gl = gl;
    this.#program = gl.createProgram();
    this.#attach(gl.VERTEX_SHADER, VERTEX_SHADER);
    this.#attach(gl.FRAGMENT_SHADER, FRAGMENT_SHADER);
    gl.linkProgram(this.#program);
    gl.useProgram(this.#program);
    gl.enable(gl.DEPTH_TEST);
    this.#arrays = new Map(meshes.map((mesh) => [mesh, this.#upload(mesh)]));
  }

  /**
   * @param {Camera} camera
   * @param {Mesh[]} meshes
   * @param {(mesh: Mesh, index: number) => number[]} colourOf Red, green and blue up to 255.
   */
  draw(camera, meshes, colourOf, lit = true) {
    const gl = this.#gl;
    const canvas = /** @type {HTMLCanvasElement} */ (gl.canvas);
    const uniform = (/** @type {string} */ name) => gl.getUniformLocation(this.#program, name);
    const scale = 2 * camera.pixelsPerNm(canvas);
    gl.viewport(0, 0, canvas.width, canvas.height);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(uniform("axes"), false, camera.axes.flat());
    gl.uniform3fv(uniform("centre"), camera.centre);
    gl.uniform3fv(uniform("shift"), [...camera.shift, 0]);
    gl.uniform3f(uniform("scale"), scale / canvas.clientWidth, scale / canvas.clientHeight, -0.9 / camera.radius);
    gl.uniform1i(uniform("lit"), Number(lit));
    const colour = uniform("colour");
    meshes.forEach((mesh, index) => {
      gl.uniform3fv(colour, colourOf(mesh, index).map((value) => value / 255));
      gl.bindVertexArray(this.#arrays.get(mesh) ?? null);
      gl.drawElements(gl.TRIANGLES, mesh.indices.length, gl.UNSIGNED_INT, 0);
    });
  }

  /**
   * The mesh at a pixel, counted from the top left. The picture must be drawn again afterwards.
   * @param {Camera} camera @param {Mesh[]} meshes @param {number} x @param {number} y
   * @returns {Mesh | undefined}
   */
  pick(camera, meshes, x, y) {
    const gl = this.#gl;
    const pixel = new Uint8Array(4);
    // Blue is a check on the number in red and green, which smoothing blends along an outline.
    const code = (/** @type {number} */ number) => [number % 256, number >> 8, (number * number * 37 + 11) % 251];
    this.draw(camera, meshes, (_, index) => code(index), false);
    gl.readPixels(x, gl.canvas.height - 1 - y, 1, 1, gl.RGBA, gl.UNSIGNED_BYTE, pixel);
    const index = pixel[0] + 256 * pixel[1];
    return pixel[3] === 255 && pixel[2] === code(index)[2] ? meshes[index] : undefined;
  }

  /** @param {number} kind @param {string} source */
  #attach(kind, source) {
    const shader = /** @type {WebGLShader} */ (this.#gl.createShader(kind));
    this.#gl.shaderSource(shader, source);
    this.#gl.compileShader(shader);
    this.#gl.attachShader(this.#program, shader);
  }

  /** @param {Mesh} mesh */
  #upload(mesh) {
    const gl = this.#gl;
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    [mesh.positions, mesh.normals].forEach((values, location) => {
      gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
      gl.bufferData(gl.ARRAY_BUFFER, values, gl.STATIC_DRAW);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, 3, gl.FLOAT, false, 0, 0);
    });
    gl.bindBuffer(gl.ELEMENT_ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ELEMENT_ARRAY_BUFFER, mesh.indices, gl.STATIC_DRAW);
    return array;
  }
}
