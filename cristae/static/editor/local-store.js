/** Edits that the server has not confirmed, kept in the browser's database so that they outlive the page. */

/** @typedef {import("./work.js").Edits} Edits */

const EDITS = "edits";

/** @type {Promise<IDBDatabase>} */
const database = new Promise((resolve, reject) => {
  const request = indexedDB.open("cristae-editor", 1);
  request.onupgradeneeded = () => request.result.createObjectStore(EDITS, { keyPath: "stamp" });
  request.onsuccess = () => resolve(request.result);
  request.onerror = () => reject(request.error);
});

/** @template T @param {(store: IDBObjectStore) => IDBRequest<T>} act @returns {Promise<T>} */
async function transact(act) {
  const transaction = (await database).transaction(EDITS, "readwrite", { durability: "strict" });
  const request = act(transaction.objectStore(EDITS));
  // Committing at once, not when the page is next idle, is what gets the last stroke past a reload.
  transaction.commit();
  return new Promise((resolve, reject) => {
    transaction.oncomplete = () => resolve(request.result);
    transaction.onabort = () => reject(transaction.error);
  });
}

/** Each state has a key of its own, so two tabs never write over each other. @param {Edits} edits */
export function keep(edits) {
  return transact((store) => {
    for (const stamp of edits.replaces.slice(-1)) store.delete(stamp);
    return store.put(edits);
  });
}

/** @param {Edits} edits */
export function forget(edits) {
  return transact((store) => {
    for (const stamp of edits.replaces) store.delete(stamp);
    return store.delete(edits.stamp);
  });
}

/** @param {string} owner @returns {Promise<Edits[]>} */
export async function keptFor(owner) {
  return (await transact((store) => store.getAll())).filter((edits) => edits.owner === owner);
}
