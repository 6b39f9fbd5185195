/** The commands that decide a subject's fate, and its comments. */

import { ask, byId } from "./dom.js";
import { replaceAll } from "./operations.js";
import { call, settings } from "./server.js";

/** @typedef {import("./session.js").Session} Session */
/** @typedef {import("./editor.js").Editor} Editor */

/**
 * @param {Session} session
 * @param {Editor} editor @param {import("./outbox.js").Outbox} outbox @returns {import("./commands.js").Command[]}
 */
export function reviewCommands(session, editor, outbox) {
  const enabled = () => session.open;
  const submit = () => {
    if (!session.open) return;
    if (editor.tool?.points?.length) editor.finishPending();
    else if (editor.showingBefore) editor.toggleBefore();
    else if (session.current?.work.problem) session.resolve(session.current.work);
    else session.decide({ action: "submit", comment: takeTypedComment() });
  };
  /** @param {string} question @param {string} verb @param {import("./work.js").Decision} decision */
  const withReason = async (question, verb, decision) => {
    const { current } = session;
    if (!current || !session.open) return;
    const input = byId("reason-text", HTMLInputElement);
    input.value = byId("comment", HTMLTextAreaElement).value || current.work.unsentComment;
    input.setAttribute("list", decision.action === "exclude" ? "reasons" : "");
    byId("reason-title", HTMLElement).textContent = question;
    byId("reason-confirm", HTMLElement).textContent = verb;
    if (!(await ask(byId("reason", HTMLDialogElement)))) return;
    takeTypedComment();
    session.decide({ ...decision, comment: input.value });
  };
  const skip = () => {
    if (!settings.queue) return;
    if (byId("comment", HTMLTextAreaElement).value) byId("comment-form", HTMLFormElement).requestSubmit();
    session.decide({ action: "skip" });
  };
  const useEarlier = () => {
    if (editor.showingBefore) editor.toggleBefore();
    editor.apply((mask) => replaceAll(mask, (editor.before ?? mask).labels));
  };
  const saveNow = () => {
    editor.viewport.gestures.finishStroke();
    outbox.flush();
  };
  const exclude = () => withReason("Why exclude it?", "Exclude", { action: "exclude" });
  const dispute = () => withReason("What is wrong?", "Dispute", { action: "submit", dispute: true });
  const canGoBack = () => session.decided.length > 0;
  const hasEarlier = () => session.open && editor.before !== null;
  return [
    { id: "submit", name: "Save and go to the next", keys: ["enter"], run: submit, enabled },
    { id: "save", name: "Autosave now", keys: ["ctrl+s"], run: saveNow },
    { id: "previous", name: "Previous subject", keys: ["pageup"], run: () => session.back(), enabled: canGoBack },
    { id: "skip", name: "Skip", keys: ["k"], run: skip, enabled },
    { id: "exclude", name: "Exclude", keys: [], run: exclude, enabled },
    { id: "dispute", name: "Dispute", keys: [], run: dispute, enabled },
    { id: "earlier", name: "Use the earlier mask", keys: [], run: useEarlier, enabled: hasEarlier },
    { id: "help", name: "These keys", keys: ["?"], run: () => byId("help", HTMLDialogElement).showModal() },
  ];
}

/** A comment that was typed but not posted goes with the submission. */
function takeTypedComment() {
  const box = byId("comment", HTMLTextAreaElement);
  const { value } = box;
  box.value = "";
  return value;
}

/** @param {Session} session @param {Editor} editor */
export function bindComments(session, editor) {
  const box = byId("comment", HTMLTextAreaElement);
  byId("comment-form", HTMLFormElement).addEventListener("submit", async (event) => {
    event.preventDefault();
    const data = session.current?.data;
    if (!data) return;
    try {
      data.reviews.push(await call("POST", data.subject.id, "comments", { comment: box.value }));
      box.value = "";
      editor.viewport.canvas.focus();
      session.dispatchEvent(new Event("change"));
    } catch (error) {
      editor.say(`The comment was not sent. ${error instanceof Error ? error.message : ""}`);
    }
  });
}
