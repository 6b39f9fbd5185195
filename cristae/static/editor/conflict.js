/** When a mask was changed in two places, the expert chooses with both in view. */

import { toRgb } from "../canvas/palette.js";
import { classes } from "./classes.js";
import { ask, byId } from "./dom.js";
import { Mask } from "./mask.js";
import { combine, replaceAll } from "./operations.js";
import { call } from "./server.js";

const PREVIEW_WIDTH = 360;

/**
 * Bring `work` up to date with the server, changing `mask` by one undo step at most.
 * @param {import("./work.js").Work} work @param {Mask} mask @param {ImageBitmap} image
 * @returns {Promise<import("./server.js").SceneData | null>} What the server has; null if the choice was put off.
 */
export async function reconcile(work, mask, image) {
  const { subject, base, stamp, replaces, edited } = work.edits;
  /** @type {import("./server.js").SceneData} */
  const data = await call("GET", subject);
  const otherDraft = data.draft && ![stamp, ...replaces].includes(data.draft.stamp) ? data.draft : null;
  if (otherDraft || data.number !== base) {
    const theirs = new Mask((otherDraft ?? data).mask);
    const whose = otherDraft ? "the other window’s" : data.author ? `${data.author}’s` : "the new consensus";
    const chosen = edited ? await choose(mask, theirs, await version(subject, base, mask), whose, image) : theirs;
    if (!chosen) return null;
    replaceAll(mask, chosen.labels);
    mask.commit();
  }
  work.problem = "";
  // Another window's draft may itself be behind the newest version, which is then a second conflict.
  if (otherDraft) work.update({ base: Math.min(base, otherDraft.base_number), edited: true }, otherDraft.stamp);
  else work.update({ base: data.number, edited });
  return data;
}

/** @param {number} subject @param {number} number @param {Mask} like */
async function version(subject, number, { width, height }) {
  if (number === 0) return new Mask({ shape: [height, width], runs: [0, width * height] });
  return new Mask((await call("GET", subject, `versions/${number}`)).mask);
}

/** @param {Mask} mine @param {Mask} theirs @param {Mask} base @param {string} whose @param {ImageBitmap} image */
async function choose(mine, theirs, base, whose, image) {
  /** @type {Record<string, Mask>} */
  const options = { combine: new Mask(mine.pack()), mine, theirs };
  combine(options.combine, base, theirs);
  for (const [name, mask] of Object.entries(options)) preview(byId(`preview-${name}`, HTMLCanvasElement), image, mask);
  byId("theirs-label", HTMLElement).textContent = `Take ${whose}`;
  return options[await ask(byId("conflict", HTMLDialogElement))] ?? null;
}

/** @param {HTMLCanvasElement} canvas @param {ImageBitmap} image @param {Mask} mask */
function preview(canvas, image, mask) {
  const step = Math.max(mask.width, mask.height) / PREVIEW_WIDTH;
  const width = (canvas.width = Math.ceil(mask.width / step));
  const height = (canvas.height = Math.ceil(mask.height / step));
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.drawImage(image, 0, 0, width, height);
  const picture = context.getImageData(0, 0, width, height);
  for (let at = 0; at < width * height; at++) {
    const label = mask.labelAt({ x: (at % width) * step, y: Math.floor(at / width) * step });
    if (label) picture.data.set(toRgb(classes.colourOf(label)).map((level) => (level + picture.data[4 * at]) / 2), 4 * at);
  }
  context.putImageData(picture, 0, 0);
}
