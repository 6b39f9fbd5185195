/** Edits that the server has not confirmed, kept in the browser's database so that they outlive the page. */

/** @typedef {import("./work.js").Edits} Edits */

const EDITS = "edits";
const PREFIX = "cristae-edits-";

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

/**
 * For a page that is closing, which may be gone before the database answers. This store is small but immediate.
 * @param {Edits} edits
 */
export function keepAtOnce(edits) {
  localStorage.setItem(PREFIX + edits.stamp, JSON.stringify(edits));
}

/** @param {Edits} edits */
export async function forget({ stamp, replaces }) {
  for (const old of [stamp, ...replaces]) localStorage.removeItem(PREFIX + old);
  await transact((store) => {
    for (const old of replaces) store.delete(old);
    return store.delete(stamp);
  });
}

/** @param {string} owner @returns {Promise<Edits[]>} */
export async function keptFor(owner) {
  const lastMoment = Object.entries(localStorage).flatMap(([key, text]) => (key.startsWith(PREFIX) ? JSON.parse(text) : []));
  const all = [...(await transact((store) => store.getAll()).catch(() => [])), ...lastMoment];
  const byStamp = new Map(all.map((edits) => [edits.stamp, edits]));
  for (const superseded of all.flatMap((edits) => edits.replaces)) byStamp.delete(superseded);
  return [...byStamp.values()].filter((edits) => edits.owner === owner);
}
