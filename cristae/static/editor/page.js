/** Shows the session around the canvas: the subject, its reviews, and how far its edits have got. */

import { ApiError } from "../site/api.js";
import { byId, make } from "./dom.js";
import { SIGN_IN_URL, pageUrl, settings } from "./server.js";

/** @typedef {import("./session.js").Session} Session */
/** @typedef {import("./outbox.js").Outbox} Outbox */

/** The task's name, then the main button's label without and with edits. */
const WORDS = {
  proofread: ["Proofread", "It is right", "Save"],
  gold: ["Draw gold", "Nothing to outline", "Save"],
  verify: ["Verify", "Agree", "Save my changes"],
  settle: ["Dispute", "Back this mask", "Back this mask"],
};

const element = (/** @type {string} */ id) => byId(id, HTMLElement);

/** @param {Session} session */
export function showSubject({ current, finished, remaining }) {
  element("finished").hidden = !finished;
  element("stage").dataset.subject = String(current?.data.subject.id ?? "");
  element("place").textContent = settings.queue ? `${remaining.length} of ${settings.ids.length} left` : "";
  if (!current) return;
  const { subject, queue, reviews } = current.data;
  const looking = settings.version ? `Version ${settings.version}` : `Look only: ${subject.state}`;
  const revising = queue === "proofread" && subject.state !== "proofreading";
  element("task").textContent = revising ? "Revise" : queue ? WORDS[queue][0] : looking;
  element("subject").textContent = `Subject ${subject.id} · ${subject.dataset}`;
  byId("history", HTMLAnchorElement).href = `${pageUrl(subject.id)}history/`;
  document.querySelector("[data-command=dispute]")?.toggleAttribute("hidden", queue !== "verify");
  document.querySelector("[data-command=earlier]")?.toggleAttribute("hidden", queue !== "settle");
  element("reviews").replaceChildren(
    ...reviews.map(({ summary, comment, number }) =>
      make("li", {}, make("strong", {}, summary), number ? ` (version ${number})` : "", comment && make("p", {}, comment)),
    ),
  );
}

/** "Saved" is shown only for what the server has confirmed. @param {Session} session @param {Outbox} outbox */
export function showSaving(session, outbox) {
  const { current } = session;
  if (current?.data.queue) element("submit-label").textContent = WORDS[current.data.queue][current.work.edits.edited ? 2 : 1];

  const touched = current?.work.edits.edited || session.decided.length > 0;
  const stuck = outbox.problems.length > 0 || (outbox.obstacle !== null && outbox.unconfirmed.length > 0);
  const state = stuck ? "stuck" : outbox.unconfirmed.length ? "saving" : touched ? "saved" : "idle";
  element("save-state").dataset.state = state;
  element("save-state").textContent = { stuck: "Not saved", saving: "Saving…", saved: "Saved", idle: "" }[state];

  const resolveButton = (/** @type {import("./work.js").Work} */ work) =>
    make("button", { type: "button", className: "small", onclick: () => session.resolve(work) }, "Resolve");
  const notices = [...outbox.notices(resolveButton), ...sessionNotices(session, outbox)];
  const problems = element("problems");
  // Rebuilding an unchanged notice would swallow a click on it.
  if (problems.textContent !== notices.map((notice) => notice.textContent).join("")) problems.replaceChildren(...notices);
}

/** @param {Session} session @param {Outbox} outbox */
function sessionNotices({ current, delay }, { obstacle, works }) {
  const notice = (/** @type {(Node | string)[]} */ ...parts) => [make("p", { className: "notice warning" }, ...parts)];
  if (delay && !current) {
    const signedOut = delay instanceof ApiError && delay.status === 401 && !obstacle;
    const link = signedOut ? make("a", { href: SIGN_IN_URL, target: "_blank" }, "Sign in again") : "";
    return notice(`The next subject has not loaded yet. ${delay.message}`, link);
  }
  const disputed = [...works].findLast(({ outcome }) => outcome === "disputed");
  if (disputed && settings.queue !== "settle") {
    return notice(`Subject ${disputed.edits.subject} is in dispute. Other experts will give their verdicts.`);
  }
  return current?.data.claimed_by ? notice(`${current.data.claimed_by} has claimed this subject.`) : [];
}
