/** Fetches and decodes subjects ahead of time, so that showing the next costs one frame. */

import { loadImage } from "../canvas/flipbook.js";
import { Hint } from "./hints.js";
import { Mask } from "./mask.js";
import { call, requestOptions, settings, subjectUrl } from "./server.js";

/** @typedef {import("./server.js").SceneData} SceneData */
/** @typedef {{data: SceneData, scene: import("./editor.js").Scene}} Loaded */

export class Loader {
  /** @type {Map<number, Promise<Loaded>>} */
  #loads = new Map();

  /** Hand a subject over; asking again fetches it afresh. @param {number} id */
  take(id) {
    const early = this.#loads.get(id);
    this.#loads.delete(id);
    return early?.catch(() => load(id)) ?? load(id);
  }

  /** Load these one after another, and let go of any others. @param {number[]} ids */
  prefetch(ids) {
    /** @type {Promise<unknown>} */
    let turn = new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
    const loads = new Map();
    for (const id of ids) {
      const loading = this.#loads.get(id) ?? turn.then(() => load(id));
      loads.set(id, loading);
      turn = loading.catch(() => {});
    }
    this.#loads = loads;
  }
}

/** @param {number} id @returns {Promise<Loaded>} */
async function load(id) {
  /** @type {SceneData} */
  let data = await call("GET", id);
  if (settings.version) {
    const { mask } = await call("GET", id, `versions/${settings.version}`);
    data = { ...data, mask, queue: null, before: null, draft: null, hints: [] };
  }
  const [height, width] = data.mask.shape;
  // The token keeps the browser's cache from mixing up two sites that have had the same address.
  const strip = await loadImage(`${subjectUrl(id, "frames")}?${data.subject.token}`, requestOptions());
  const frames = await Promise.all(
    Array.from({ length: data.frame_count }, (_, frame) => createImageBitmap(strip, 0, frame * height, width, height)),
  );
  strip.close();
  const mask = new Mask((data.draft ?? data).mask);
  return { data, scene: { mask, frames, pixelSizeNm: data.pixel_size_nm, ...surroundings(data, mask) } };
}

/** @param {SceneData} data @param {Mask} mask */
export function surroundings({ before, hints }, mask) {
  return { before: before && new Mask(before), hints: hints.map((hint) => new Hint(hint, mask)) };
}
