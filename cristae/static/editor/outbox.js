/** Sends work to the server in the background, and keeps trying until it is there. */

import { ApiError } from "../site/api.js";
import { make } from "./dom.js";
import { keptFor } from "./local-store.js";
import { SIGN_IN_URL, settings } from "./server.js";
import { Work } from "./work.js";

const AUTOSAVE_MS = 700;
const RETRY_MS = 3000;

/** Fires `change` whenever what it would report may have changed. */
export class Outbox extends EventTarget {
  /** @type {Set<Work>} */
  works = new Set();
  /** Why the last attempt failed. @type {ApiError | null} */
  obstacle = null;
  #sending = Promise.resolve();
  #timer = 0;

  constructor() {
    super();
    for (const event of ["online", "focus"]) addEventListener(event, () => this.flush());
  }

  get unconfirmed() {
    return [...this.works].filter((work) => !work.confirmed);
  }

  get problems() {
    return [...this.works].filter((work) => work.problem && !work.edits.decision);
  }

  /** Send what an earlier page left behind. Whatever is still not through stays in `works`. */
  async resume() {
    for (const edits of await keptFor(settings.owner).catch(() => [])) this.add(new Work(edits, false));
    const found = this.works.size;
    await this.flush();
    for (const work of this.works) if (work.confirmed && !work.problem) this.works.delete(work);
    return found;
  }

  /** @param {Work} work */
  add(work) {
    if (this.works.has(work)) return;
    this.works.add(work);
    work.addEventListener("change", () => {
      if (work.sendable) this.#flushIn(AUTOSAVE_MS);
      this.dispatchEvent(new Event("change"));
    });
  }

  /** Try now. Requests go one at a time, so a late draft can never overtake a submission. */
  flush() {
    this.#sending = this.#sending.then(() => this.#sendAll());
    return this.#sending;
  }

  /** Banners for what stops the work getting through. @param {(work: Work) => Node} remedy */
  notices(remedy) {
    const notices = this.problems.map((work) =>
      make("p", { className: "notice error", role: "alert" }, `Subject ${work.edits.subject}: ${work.problem}`, remedy(work)),
    );
    if (!this.obstacle || !this.unconfirmed.length) return notices;
    const safety = this.unconfirmed.some((work) => work.kept === false)
      ? "This browser cannot store your work, so keep this page open."
      : "Your work is kept in this browser and will be sent.";
    const signedOut = this.obstacle.status === 401;
    const cause = signedOut ? "Your sign-in has expired." : this.obstacle.message;
    const link = signedOut ? make("a", { href: SIGN_IN_URL, target: "_blank" }, "Sign in again") : "";
    return [make("p", { className: "notice warning", role: "alert" }, `${cause} ${safety}`, link), ...notices];
  }

  async #sendAll() {
    clearTimeout(this.#timer);
    this.#timer = 0;
    let obstacle = null;
    for (const work of this.works) {
      try {
        if (work.sendable) await work.send();
      } catch (error) {
        obstacle = error instanceof ApiError ? error : new ApiError(0, "The server's answer could not be read.");
        if (obstacle.status < 500) break;
      }
    }
    this.obstacle = obstacle;
    if (obstacle) this.#flushIn(RETRY_MS);
    this.dispatchEvent(new Event("change"));
  }

  /** @param {number} delay */
  #flushIn(delay) {
    if (this.obstacle) delay = RETRY_MS;
    this.#timer ||= setTimeout(() => this.flush(), delay);
  }
}
