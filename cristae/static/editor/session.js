/** Going through a chunk of subjects: what is on screen, what comes next, and whose edits go where. */

import { ApiError } from "../site/api.js";
import { reconcile } from "./conflict.js";
import { Loader, surroundings } from "./loader.js";
import { Mask } from "./mask.js";
import { settings } from "./server.js";
import { Work } from "./work.js";

/** @typedef {import("./loader.js").Loaded & {work: Work}} Current */

const PREFETCHED = 3;
const RETRY_MS = 3000;
/** A longer pause between two inputs is a break, not work. */
const LONGEST_PAUSE_MS = 30_000;

/** Fires `change` when the subject on screen, or what is known of it, changes. */
export class Session extends EventTarget {
  /** Null while loading, and at the end. @type {Current | null} */
  current = null;
  finished = false;
  /** Why the next subject is not on screen yet. @type {Error | null} */
  delay = null;
  /** Subjects decided on this page, oldest first. @type {number[]} */
  decided = [];
  /** @type {Set<number>} */
  #passed = new Set();
  #editor;
  #outbox;
  #loader = new Loader();
  #opening = 0;
  #resolving = false;
  #activeAt = 0;

  /** @param {import("./editor.js").Editor} editor @param {import("./outbox.js").Outbox} outbox */
  constructor(editor, outbox) {
    super();
    this.#editor = editor;
    this.#outbox = outbox;
    for (const event of ["pointermove", "pointerdown", "keydown", "wheel"]) {
      addEventListener(event, () => this.#countTime(), { capture: true, passive: true });
    }
    outbox.addEventListener("change", () => this.#lockIfNeeded());
  }

  get remaining() {
    return settings.ids.filter((id) => !this.#passed.has(id));
  }

  /** Whether the subject on screen can be changed and decided. */
  get open() {
    return Boolean(this.current?.data.queue) && !this.current?.work.edits.decision && !this.#resolving;
  }

  async start() {
    await this.#outbox.resume();
    for (const { edits } of this.#outbox.works) if (edits.decision && settings.queue) this.#passed.add(edits.subject);
    await this.#advance();
  }

  /**
   * Record a decision and move on at once; the outbox takes it from here.
   * @param {import("./work.js").Decision} decision
   */
  decide(decision) {
    if (!this.current || !this.open) return;
    const { work } = this.current;
    this.#editor.finishPending();
    work.update({ decision });
    this.decided.push(work.edits.subject);
    // Sending waits until the next subject has been drawn.
    this.#passOver(work.edits.subject).then(() => requestAnimationFrame(() => setTimeout(() => this.#outbox.flush())));
  }

  async back() {
    const id = this.decided.pop();
    if (id === undefined) return;
    this.#leave();
    await this.#outbox.flush();
    await this.#open(id);
  }

  /** Show a work that the server refused, and let the expert bring it up to date. @param {Work} work */
  async resolve(work) {
    if (this.#resolving) return;
    if (this.current?.work !== work) await this.#open(work.edits.subject, work);
    const { current } = this;
    if (current?.work !== work) return;
    const { mask, frames } = current.scene;
    this.#resolving = true;
    this.#lockIfNeeded();
    try {
      await this.#outbox.flush();
      const data = await reconcile(work, mask, frames[frames.length >> 1]);
      if (data) this.#show({ data, work, scene: { ...current.scene, ...surroundings(data, mask) } });
    } catch (error) {
      this.#editor.say(error instanceof Error ? error.message : String(error));
    } finally {
      this.#resolving = false;
      this.#lockIfNeeded();
      this.dispatchEvent(new Event("change"));
    }
  }

  /** @param {number} id */
  #passOver(id) {
    this.#passed.add(id);
    return this.#advance();
  }

  /** @returns {Promise<void>} */
  async #advance() {
    const [id] = this.remaining;
    if (id !== undefined) return this.#open(id, undefined, settings.queue);
    this.#leave();
    this.finished = true;
    this.dispatchEvent(new Event("change"));
  }

  /**
   * @param {number} id
   * @param {Work} [wanted] @param {string | null} [queue] Pass over it if it has left this queue. @returns {Promise<void>}
   */
  async #open(id, wanted, queue) {
    this.#leave();
    const loaded = await this.#load(id);
    if (!loaded) return;
    const { data, scene } = loaded;
    const begun = settings.version ? undefined : (wanted ?? this.#unfinishedWork(id));
    if (queue && !begun && !data.draft && (data.queue !== queue || data.claimed_by)) return this.#passOver(id);
    const work = begun ?? Work.from(data);
    const mask = begun ? new Mask(begun.edits.mask) : scene.mask;
    mask.history.addEventListener("change", () => work.update({ mask: mask.pack(), edited: true }));
    this.#outbox.add(work);
    this.#show({ data, work, scene: { ...scene, mask } });
    this.#loader.prefetch(this.remaining.filter((other) => other !== id).slice(0, PREFETCHED));
  }

  /** @param {number} id */
  #unfinishedWork(id) {
    for (const work of this.#outbox.works) {
      const settled = work.finished || (work.confirmed && !work.problem);
      if (settled) this.#outbox.works.delete(work);
      else if (work.edits.subject === id) return work;
    }
  }

  /** Keeps trying; gives null if another subject was asked for meanwhile. @param {number} id */
  async #load(id) {
    const opening = this.#opening;
    while (opening === this.#opening) {
      try {
        const loaded = await this.#loader.take(id);
        return opening === this.#opening ? loaded : null;
      } catch (error) {
        if (error instanceof ApiError && error.status === 404 && settings.queue) return this.#passOver(id).then(() => null);
        this.delay = error instanceof Error ? error : new Error(String(error));
        this.dispatchEvent(new Event("change"));
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
    return null;
  }

  #leave() {
    this.#editor.lock(true);
    this.#opening++;
    this.current = null;
    this.finished = false;
    this.dispatchEvent(new Event("change"));
  }

  /** @param {Current} current */
  #show(current) {
    this.current = current;
    this.delay = null;
    this.#activeAt = performance.now();
    this.#editor.show(current.scene, !this.open);
    this.dispatchEvent(new Event("change"));
  }

  #lockIfNeeded() {
    if (this.#editor.locked === this.open) this.#editor.lock(!this.open);
  }

  #countTime() {
    const now = performance.now();
    if (this.current) this.current.work.seconds += Math.min(now - this.#activeAt, LONGEST_PAUSE_MS) / 1000;
    this.#activeAt = now;
  }
}
