/** The page's settings, and the calls that the editor makes. */

import { api } from "../site/api.js";
import { byId } from "./dom.js";

/** @typedef {import("./mask.js").PackedMask} PackedMask */
/** @typedef {{summary: string, comment: string, number: number | null}} Review */
/**
 * @typedef {object} SceneData
 * @property {{id: number, token: string, dataset: string, state: string}} subject
 * @property {"proofread" | "verify" | "settle" | "gold" | null} queue Null when it can only be looked at.
 * @property {string | null} claimed_by
 * @property {number} frame_count
 * @property {number | null} pixel_size_nm
 * @property {number} number
 * @property {string | null} author
 * @property {PackedMask} mask
 * @property {PackedMask | null} before
 * @property {{mask: PackedMask, base_number: number, stamp: string, seconds: number} | null} draft
 * @property {import("./hints.js").PackedHint[]} hints
 * @property {Review[]} reviews
 */

/**
 * @type {{expert: number, project: number, owner: string, ids: number[], queue: string | null, version?: number | null,
 *   classes: import("../canvas/classes.js").LabelClass[]}}
 */
export const settings = JSON.parse(byId("settings", HTMLScriptElement).text);

const PATIENCE_MS = 60_000;

/** The project is named so that choosing another in a second tab does not strand this one. */
export function requestOptions() {
  return { headers: { "X-Cristae-Project": String(settings.project) }, signal: AbortSignal.timeout(PATIENCE_MS) };
}

/** @param {number} subject @param {string} [part] */
export function subjectUrl(subject, part = "") {
  return `/api/v1/proofreading/subjects/${subject}/${part && `${part}/`}`;
}

/** @param {string} method @param {number} subject @param {string} [part] @param {unknown} [body] */
export function call(method, subject, part, body) {
  return api(method, subjectUrl(subject, part), body, requestOptions());
}

/** @param {number} subject */
export function pageUrl(subject) {
  return `/proofreading/subjects/${subject}/`;
}

export const SIGN_IN_URL = "/sign-in/";
