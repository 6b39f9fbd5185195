/** The drop zone of datasets/new.html: picking files and folders, and showing how the upload goes. */

import { ApiError } from "../site/api.js";
import { Transfer } from "./transfer.js";

/** @typedef {import("./transfer.js").Picked} Picked */

// Other hidden files are sent, because Zarr keeps its headers in them.
const JUNK = /(^|\/)(__MACOSX\/|\._|(\.DS_Store|Thumbs\.db|desktop\.ini)$)/i;

const zone = /** @type {HTMLElement} */ (document.querySelector(".drop-zone"));
const part = (/** @type {string} */ name) => /** @type {any} */ (document.getElementById(`upload-${name}`));
/** @type {Picked[]} */
let chosen = [];
let sending = false;

/** @param {FileSystemEntry} entry @returns {Promise<Picked[]>} */
async function filesUnder(entry) {
  if (entry.isFile) {
    const file = await new Promise((resolve, reject) => /** @type {FileSystemFileEntry} */ (entry).file(resolve, reject));
    return [{ path: entry.fullPath.slice(1), file }];
  }
  const reader = /** @type {FileSystemDirectoryEntry} */ (entry).createReader();
  const found = [];
  // Browsers list a folder a hundred entries at a time.
  for (;;) {
    /** @type {FileSystemEntry[]} */
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!batch.length) return found.flat();
    found.push(...(await Promise.all(batch.map(filesUnder))));
  }
}

/** @param {DataTransferItem} item @returns {Promise<Picked[]>} */
async function dropped(item) {
  const entry = item.webkitGetAsEntry();
  const file = item.getAsFile();
  if (entry) return filesUnder(entry);
  return file ? [{ path: file.name, file }] : [];
}

/** @param {number} bytes */
function amount(bytes) {
  const power = Math.max(0, Math.min(4, Math.floor(Math.log2(bytes || 1) / 10)));
  return `${(bytes / 1024 ** power).toFixed(power > 1 ? 1 : 0)} ${["bytes", "KB", "MB", "GB", "TB"][power]}`;
}

/** @param {Transfer} transfer @param {number} seconds Since it began. */
function showProgress({ sent, resumed, total, offline }, seconds) {
  const left = ((total - sent) * seconds) / (sent - resumed);
  const estimate = seconds > 3 && Number.isFinite(left) ? `, about ${left < 90 ? `${Math.ceil(left)} s` : `${Math.round(left / 60)} min`} left` : "";
  const state = offline ? ". The connection dropped; the upload carries on when it is back." : estimate;
  part("bar").value = total ? sent / total : 1;
  part("status").textContent = `${amount(sent)} of ${amount(total)}${state}`;
}

/** @param {unknown} error */
function showFault(error) {
  const signedOut = error instanceof ApiError && error.status === 401;
  const message = signedOut ? "Your sign-in has expired. Sign in again in another tab." : /** @type {Error} */ (error).message;
  part("message").textContent = message;
  part("fault").hidden = false;
}

/** @param {boolean} active */
function setSending(active) {
  sending = zone.hidden = active;
  part("progress").hidden = !active;
}

/** @param {Picked[]} picked */
async function upload(picked) {
  chosen = picked.filter(({ path }) => !JUNK.test(path));
  const transfer = new Transfer(String(zone.dataset.sources), chosen);
  const began = performance.now();
  transfer.addEventListener("progress", () => showProgress(transfer, (performance.now() - began) / 1000));
  part("title").textContent = `Uploading ${chosen.length === 1 ? chosen[0].path : `${chosen.length.toLocaleString("en-GB")} files`}`;
  part("fault").hidden = true;
  showProgress(transfer, 0);
  setSending(true);
  try {
    const page = await transfer.run({ labels_for: zone.dataset.labelsFor || null });
    sending = false;
    location.replace(page);
  } catch (error) {
    setSending(false);
    showFault(error);
  }
}

for (const input of zone.querySelectorAll("input")) {
  const send = () => {
    upload(Array.from(input.files ?? [], (file) => ({ path: file.webkitRelativePath || file.name, file })));
    input.value = "";
  };
  input.addEventListener("change", send);
  // On a slow connection, files can be chosen before this script arrives.
  if (input.files?.length) send();
}
part("again").addEventListener("click", () => upload(chosen));

// The whole window takes the drop, so that a near miss does not open the file instead.
addEventListener("dragover", (event) => {
  event.preventDefault();
  zone.classList.add("over");
});
addEventListener("dragleave", () => zone.classList.remove("over"));
addEventListener("drop", (event) => {
  event.preventDefault();
  zone.classList.remove("over");
  if (sending || !event.dataTransfer?.types.includes("Files")) return;
  Promise.all(Array.from(event.dataTransfer.items, dropped)).then((lists) => upload(lists.flat()), showFault);
});
addEventListener("beforeunload", (event) => {
  if (sending) event.preventDefault();
});
