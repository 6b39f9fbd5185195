// The 3D view of a measurement's objects.

import { labelColour, toRgb } from "../canvas/palette.js";
import { Camera } from "./camera.js";
import { readGlb } from "./glb.js";
import { Renderer } from "./renderer.js";
import { steer } from "./steering.js";

/** @typedef {import("./glb.js").Mesh} Mesh */

const CONTACTS = "contacts";
const GREY = [150, 160, 165];
const WHITE = [255, 255, 255];
const LONGEST_BAR_PIXELS = 140;

/** @param {HTMLElement} bar @param {number} pixelsPerNm */
function showScale(bar, pixelsPerNm) {
  const most = LONGEST_BAR_PIXELS / pixelsPerNm;
  const power = 10 ** Math.floor(Math.log10(most));
  const nm = power * ([5, 2].find((factor) => factor * power <= most) ?? 1);
  bar.textContent = nm >= 1000 ? `${nm / 1000} µm` : `${Number(nm.toPrecision(1))} nm`;
  bar.style.width = `${nm * pixelsPerNm}px`;
  bar.hidden = false;
}

/** @param {HTMLElement} card @returns {Promise<Mesh[]>} */
async function load({ dataset: { scene, label } }) {
  const response = await fetch(scene ?? "").catch(() => null);
  if (!response?.ok || response.redirected) throw new Error("The meshes could not be loaded. Reload the page.");
  const meshes = readGlb(await response.arrayBuffer()).filter((mesh) => !label || mesh.name === label);
  if (!meshes.length) throw new Error("Only the largest objects are drawn here. The mesh files hold them all.");
  return meshes;
}

/** @param {HTMLElement} card @param {HTMLElement} status */
async function start(card, status) {
  const canvas = /** @type {HTMLCanvasElement} */ (card.querySelector("canvas"));
  const bar = /** @type {HTMLElement} */ (card.querySelector(".scene-scale"));
  const contacts = /** @type {HTMLInputElement | null} */ (card.querySelector("[data-contacts]"));
  const gl = canvas.getContext("webgl2");
  if (!gl) throw new Error("This browser has WebGL turned off. The meshes can still be downloaded.");
  const meshes = await load(card);
  const camera = new Camera(meshes);
  let renderer = new Renderer(gl, meshes);
  /** @type {Mesh | undefined} */
  let chosen;
  let frame = 0;
  const shown = () => meshes.filter((mesh) => mesh.name !== CONTACTS || contacts?.checked);
  /** @param {Mesh} mesh */
  const colourOf = (mesh) =>
    mesh === chosen ? WHITE : mesh.name === CONTACTS ? GREY : toRgb(labelColour(Number(mesh.name)));

  function redraw() {
    frame ||= requestAnimationFrame(() => {
      frame = 0;
      renderer.draw(camera, shown(), colourOf);
      showScale(bar, camera.pixelsPerNm(canvas));
    });
  }

  /** @param {number} x @param {number} y */
  function choose(x, y) {
    const scale = canvas.width / canvas.clientWidth;
    const mesh = renderer.pick(camera, shown(), Math.floor(x * scale), Math.floor(y * scale));
    chosen = mesh?.name === CONTACTS || card.dataset.label ? undefined : mesh;
    const href = `${card.dataset.page}labels/${chosen?.name}/`;
    const link = Object.assign(document.createElement("a"), { href, textContent: `Object ${chosen?.name}` });
    status.replaceChildren(chosen ? link : "");
    renderer.draw(camera, shown(), colourOf);
  }

  steer(canvas, camera, { moved: redraw, clicked: choose });
  contacts?.addEventListener("change", redraw);
  card.querySelector("[data-reset]")?.addEventListener("click", () => {
    camera.reset();
    redraw();
  });
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
  canvas.addEventListener("webglcontextrestored", () => {
    renderer = new Renderer(gl, meshes);
    redraw();
  });
  new ResizeObserver(() => {
    canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
    canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
    redraw();
  }).observe(canvas);
  status.textContent = "";
}

const card = /** @type {HTMLElement | null} */ (document.querySelector("[data-scene]"));
if (card) {
  const status = /** @type {HTMLElement} */ (card.querySelector(".scene-status"));
  start(card, status).catch((error) => {
    status.textContent = error.message;
  });
}
