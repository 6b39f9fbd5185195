/** On the page of queues: send what the editor could not before it was closed. */

import { byId, make } from "./dom.js";
import { Outbox } from "./outbox.js";
import { pageUrl } from "./server.js";

const outbox = new Outbox();
const problems = byId("problems", HTMLElement);
outbox.addEventListener("change", () =>
  problems.replaceChildren(...outbox.notices(({ edits }) => make("a", { href: pageUrl(edits.subject) }, "Open it"))),
);
if ((await outbox.resume()) && !outbox.works.size) {
  const notice = make("p", { className: "notice success", role: "status" }, "Work kept in this browser has now been saved.");
  problems.before(notice);
}
