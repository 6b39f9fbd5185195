/** @typedef {{undo: () => void, redo: () => void}} Step */

/** Undo and redo. Fires `change` after every step in either direction. */
export class UndoHistory extends EventTarget {
  /** @type {Step[]} */
  #done = [];
  /** @type {Step[]} */
  #undone = [];

  get canUndo() {
    return this.#done.length > 0;
  }

  get canRedo() {
    return this.#undone.length > 0;
  }

  /** @param {Step} step One that has already been carried out. */
  record(step) {
    this.#done.push(step);
    this.#undone = [];
    this.dispatchEvent(new Event("change"));
  }

  undo() {
    this.#move(this.#done, this.#undone, "undo");
  }

  redo() {
    this.#move(this.#undone, this.#done, "redo");
  }

  /** @param {Step[]} from @param {Step[]} to @param {keyof Step} direction */
  #move(from, to, direction) {
    const step = from.pop();
    if (!step) return;
    step[direction]();
    to.push(step);
    this.dispatchEvent(new Event("change"));
  }
}
