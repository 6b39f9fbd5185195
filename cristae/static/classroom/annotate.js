/** The annotation page: fetch a subject, let someone outline it, send the answer, and go on. */

import { addFrameStrip, bindAdjustments, Flipbook, loadImage } from "../canvas/flipbook.js";
import { bindKeys } from "../canvas/keys.js";
import { Viewport } from "../canvas/viewport.js";
import { api, ApiError } from "../site/api.js";
import { ClassChoice } from "./class-choice.js";
import { Drawing } from "./drawing.js";
import { addTools, choiceOf, element } from "./tools.js";

/** @typedef {{token: string, width: number, height: number, frames: number, image_url: string, image?: string, classes?: LabelClass[]}} Subject */
/** @typedef {import("../canvas/classes.js").LabelClass} LabelClass */

const PATIENCE_MS = 45_000;

const workspace = element("workspace");
const canvas = /** @type {HTMLCanvasElement} */ (workspace.querySelector("canvas"));
const viewport = new Viewport(canvas);
const flipbook = new Flipbook(viewport);
const drawing = new Drawing(viewport, workspace.dataset.user ?? "");
const polygon = addTools(viewport, flipbook, drawing);
const classChoice = new ClassChoice(drawing, polygon, canvas);

let token = "";
let isShown = false;
let isBusy = false;
let confidence = 0;

const chooseConfidence = choiceOf("confidence", (value) => {
  confidence = Number(value);
  canvas.focus();
  showState();
});

function showState() {
  const count = drawing.outlines.length;
  workspace.ariaBusy = String(isBusy || !isShown);
  workspace.dataset.token = isShown ? token : "";
  element("submit").textContent = count ? `Submit ${count} outline${count > 1 ? "s" : ""}` : "Submit: there are none";
  element("submit").disabled = isBusy || !confidence;
  element("submit").hidden = !isShown && !isBusy;
  element("retry").hidden = isShown || isBusy;
  element("skip").disabled = isBusy || !token;
}

/** @param {string} path Relative to the classroom's part of the API. @param {unknown} [body] */
function post(path, body) {
  const url = new URL(`../${path}/`, new URL(workspace.dataset.api ?? "", location.href));
  return api("POST", url.href, body, { signal: AbortSignal.timeout(PATIENCE_MS) });
}

/** Run one step at a time. After a failure everything stays as it was, to be tried again. @param {() => Promise<void>} step */
async function attempt(step) {
  if (isBusy) return;
  const problem = element("problem");
  isBusy = problem.hidden = true;
  showState();
  try {
    await step();
  } catch (error) {
    const signedOut = error instanceof ApiError && error.status === 401;
    const cause = signedOut ? "You have been signed out." : /** @type {Error} */ (error).message;
    const [text, link] = /** @type {HTMLElement[]} */ ([...problem.children]);
    text.textContent = isShown ? `${cause} Your outlines are still here; try again.` : cause;
    link.hidden = !signedOut;
    problem.hidden = false;
  }
  isBusy = false;
  showState();
}

/** @param {string} base64 */
function decoded(base64) {
  return createImageBitmap(new Blob([Uint8Array.from(atob(base64), (character) => character.charCodeAt(0))]));
}

/** @param {{subject: Subject | null, answered: number}} [turn] Asked for, unless it came with an answer. */
async function showNext(turn) {
  [token, isShown] = ["", false];
  /** @type {NonNullable<typeof turn>} */
  const { subject, answered } = turn ?? (await post("next"));
  element("answered").textContent = `${answered} done`;
  workspace.hidden = !subject;
  element("finished").hidden = Boolean(subject);
  if (!subject) return;
  token = subject.token;
  const { width, height } = subject;
  const strip = await (subject.image ? decoded(subject.image) : loadImage(subject.image_url));
  const step = strip.height / subject.frames;
  /** @type {ImageBitmapOptions} */
  const size = { resizeWidth: width, resizeHeight: height, resizeQuality: "high" };
  const cuts = Array.from({ length: subject.frames }, (_, index) =>
    createImageBitmap(strip, 0, index * step, strip.width, step, size),
  );
  flipbook.setFrames(await Promise.all(cuts));
  viewport.setImageSize(width, height);
  polygon.cancel();
  classChoice.offer(subject.classes);
  drawing.open(token);
  isShown = true;
  chooseConfidence("0");
}

function submit() {
  if (!isShown || !confidence) return;
  attempt(async () => {
    polygon.finish();
    const outlines = drawing.outlines.map((outline) => outline.map(({ x, y }) => [x, y]));
    const classes = drawing.byClass ? { outline_classes: drawing.classes } : {};
    await showNext(await post(`${token}/answer`, { outlines, confidence, ...classes, next: true, with_image: true }));
  });
}

/** @param {MouseEvent} event */
function skip({ detail }) {
  const isSecondClick = detail > 1;
  if (isSecondClick || (isShown && drawing.outlines.length && !confirm("Skip this image and discard your outlines?"))) return;
  attempt(async () => {
    await post(`${token}/skip`);
    await showNext();
  });
}

const slider = (/** @type {string} */ id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
addFrameStrip(/** @type {HTMLElement} */ (canvas.parentElement), flipbook);
bindAdjustments(flipbook, slider("brightness"), slider("contrast"));
drawing.addEventListener("change", showState);
element("submit").addEventListener("click", submit);
element("skip").addEventListener("click", skip);
element("retry").addEventListener("click", () => attempt(showNext));
bindKeys({
  enter: ({ repeat }) => {
    if (polygon.points.length) polygon.finish();
    else if (!repeat) submit();
  },
  ...Object.fromEntries([..."12345"].map((level) => [level, () => chooseConfidence(level)])),
});
attempt(showNext);
