/** Sending files in chunks, carrying on by itself when the connection returns. */

import { api, ApiError } from "../site/api.js";

/** @typedef {{path: string, file: File}} Picked */
/** @typedef {{number: number, path: string, size: number, received: number}} Listed */

const CHUNK_BYTES = 8 * 1024 ** 2;
const PARALLEL_FILES = 3;
const CHUNK_PATIENCE_MS = 300_000;
const LONGEST_PAUSE_MS = 10_000;
const PASSING_FAULTS = [0, 408, 429, 502, 503, 504];

/** Fires `progress` whenever `sent` or `offline` changes. */
export class Transfer extends EventTarget {
  sent = 0;
  /** What the server already had from an earlier try. */
  resumed = 0;
  offline = false;
  #address;
  #files;
  #stopped = false;

  /** @param {string} address The API's list of sources. @param {Picked[]} picked */
  constructor(address, picked) {
    super();
    this.#address = address;
    this.#files = new Map(picked.map(({ path, file }) => [path, file]));
    this.listing = picked.map(({ path, file }) => ({ path, size: file.size, modified: file.lastModified }));
    this.total = picked.reduce((sum, { file }) => sum + file.size, 0);
  }

  /** Send everything that the server lacks, and have it inspected. @param {object} fields @returns {Promise<string>} Its page. */
  async run(fields) {
    const source = await this.#persist(() => api("POST", this.#address, { ...fields, files: this.listing }));
    const base = `${this.#address}${source.id}/`;
    /** @type {Listed[]} */
    const listed = await this.#persist(() => api("GET", `${base}files/`));
    this.sent = this.resumed = listed.reduce((sum, { received }) => sum + received, 0);
    const waiting = listed.values();
    const work = async () => {
      for (const entry of waiting) await this.#send(base, entry);
    };
    try {
      await Promise.all(Array.from({ length: PARALLEL_FILES }, work));
    } finally {
      this.#stopped = true;
    }
    await this.#persist(() => api("POST", `${base}inspect/`, {}));
    return source.page_url;
  }

  /** @param {string} base @param {Listed} entry */
  async #send(base, { number, path, size, received }) {
    const file = /** @type {File} */ (this.#files.get(path));
    for (let offset = received; offset < size && !this.#stopped; offset += CHUNK_BYTES) {
      // Read first: fetch would report a file that has vanished as a network fault, and retry for ever.
      const bytes = await file.slice(offset, offset + CHUNK_BYTES).arrayBuffer().catch(() => {
        throw new Error(`${path} can no longer be read. Was it moved or changed?`);
      });
      const chunk = new Blob([bytes], { type: "application/octet-stream" });
      const url = `${base}files/${number}/?offset=${offset}`;
      await this.#persist(() => api("PUT", url, chunk, { signal: AbortSignal.timeout(CHUNK_PATIENCE_MS) }));
      this.sent += chunk.size;
      this.#report(false);
    }
  }

  /** @param {() => Promise<any>} request */
  async #persist(request) {
    for (let pause = 500; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        return await request();
      } catch (error) {
        if (!(error instanceof ApiError && PASSING_FAULTS.includes(error.status))) throw error;
        this.#report(true);
        await new Promise((resume) => setTimeout(resume, pause));
      }
    }
  }

  /** @param {boolean} offline */
  #report(offline) {
    this.offline = offline;
    this.dispatchEvent(new Event("progress"));
  }
}
