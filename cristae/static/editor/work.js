/** One expert's edits of one subject, on their way from the pointer to the server. */

import { ApiError } from "../site/api.js";
import { forget, keep } from "./local-store.js";
import { call, settings } from "./server.js";

/** @typedef {{action: "submit" | "skip" | "exclude", comment?: string, dispute?: boolean}} Decision */
/**
 * @typedef {object} Edits What the browser stores, and all that is needed to send it.
 * @property {string} owner
 * @property {number} subject
 * @property {string} stamp Names this state.
 * @property {string[]} replaces The states that it grew from, any of which the server may hold.
 * @property {number} base The version of the mask that it grew from.
 * @property {import("./mask.js").PackedMask} mask
 * @property {boolean} edited
 * @property {number} seconds
 * @property {Decision | null} decision
 */

const REFUSALS = [400, 404, 409, 413];
export const MOVED_ON = "Someone else has saved another version of this mask since you opened it.";

/** Fires `change` when it has something new to send, or an answer. */
export class Work extends EventTarget {
  /** Whether the server has `edits`. */
  confirmed;
  /** Whether the browser has `edits` on disk; null while it is writing them. @type {boolean | null} */
  kept = true;
  /** Why the expert has to look at it again. */
  problem = "";
  /** What was typed with a decision that the server refused. */
  unsentComment = "";
  /** The subject's state after a submission. */
  outcome = "";
  /** @type {Edits | null} */
  #refused = null;

  /** @param {Edits} edits @param {boolean} confirmed */
  constructor(edits, confirmed) {
    super();
    this.edits = edits;
    this.confirmed = confirmed;
    this.seconds = edits.seconds;
  }

  /**
   * Carry on from the server's draft, or else start from the newest version.
   * @param {import("./server.js").SceneData} data
   */
  static from({ subject, draft, number, mask }) {
    const start = draft ?? { mask, base_number: number, stamp: newStamp(), seconds: 0 };
    const { stamp, seconds } = start;
    const edits = { owner: settings.owner, subject: subject.id, stamp, replaces: [], base: start.base_number, seconds };
    const work = new Work({ ...edits, mask: start.mask, edited: draft !== null, decision: null }, true);
    if (start.base_number !== number) work.problem = MOVED_ON;
    return work;
  }

  get sendable() {
    return !this.confirmed && this.#refused !== this.edits;
  }

  get finished() {
    return this.confirmed && this.edits.decision !== null;
  }

  /** @param {Partial<Edits>} changes @param {string} [otherStamp] Another window's draft that this now replaces. */
  update(changes, otherStamp) {
    const { stamp, replaces } = this.edits;
    const ancestors = [...(otherStamp ? [otherStamp] : []), ...(this.confirmed ? [] : replaces), stamp];
    const edits = { ...this.edits, ...changes, stamp: newStamp(), replaces: ancestors, seconds: this.seconds };
    this.edits = edits;
    this.confirmed = false;
    this.kept = null;
    const settle = (/** @type {boolean} */ kept) => () => {
      if (this.edits === edits) this.kept = kept;
      this.dispatchEvent(new Event("change"));
    };
    keep(edits).then(settle(true), settle(false));
    this.dispatchEvent(new Event("change"));
  }

  /** Throws if it is worth trying again. A refusal becomes `problem`, and the edits are kept. */
  async send() {
    const { edits } = this;
    try {
      await this.#deliver(edits);
      await forget(edits).catch(() => {});
      this.confirmed = this.edits === edits;
    } catch (error) {
      if (!(error instanceof ApiError && REFUSALS.includes(error.status))) throw error;
      if (this.edits.base !== edits.base) return;
      this.problem = error.message;
      this.#refused = edits;
      if (!edits.decision) return;
      this.unsentComment = edits.decision.comment ?? "";
      this.update({ decision: null });
    } finally {
      this.dispatchEvent(new Event("change"));
    }
  }

  /** @param {Edits} edits */
  async #deliver({ subject, stamp, replaces, base, mask, edited, seconds, decision }) {
    const body = { mask, base_number: base, stamp, replaces, seconds, expert: settings.expert };
    if (decision?.action === "submit") {
      const { comment, dispute } = decision;
      this.outcome = (await call("POST", subject, "submit", { ...body, comment, dispute })).state;
      return;
    }
    if (edited) {
      const receipt = await call("PUT", subject, "draft", body);
      if (receipt.latest_number !== base && base === this.edits.base) this.problem ||= MOVED_ON;
    }
    if (decision) await call("POST", subject, decision.action, { reason: decision.comment });
  }
}

/** `crypto.randomUUID` is missing on a lab server without HTTPS. */
function newStamp() {
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}
