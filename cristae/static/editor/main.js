import { addControls } from "./controls.js";
import { byId } from "./dom.js";
import { Editor } from "./editor.js";
import { keepAtOnce } from "./local-store.js";
import { Outbox } from "./outbox.js";
import { showSaving, showSubject } from "./page.js";
import { bindComments, reviewCommands } from "./review.js";
import { Session } from "./session.js";

const editor = new Editor(byId("stage", HTMLElement));
const outbox = new Outbox();
const session = new Session(editor, outbox);

addControls(editor, reviewCommands(session, editor, outbox));
bindComments(session, editor);
outbox.addEventListener("change", () => showSaving(session, outbox));
session.addEventListener("change", () => {
  showSubject(session);
  showSaving(session, outbox);
  editor.refresh();
});

addEventListener("beforeunload", (event) => {
  editor.finishPending();
  if (outbox.unconfirmed.length) event.preventDefault();
});
// Tablets close pages with no `beforeunload`.
for (const closing of ["beforeunload", "pagehide"]) {
  addEventListener(closing, () => {
    editor.finishPending();
    for (const work of outbox.unconfirmed) if (!work.kept) keepAtOnce(work.edits);
  });
}

// The next page would otherwise be drawn up before the last decisions had arrived.
byId("finished", HTMLElement).addEventListener("click", async (event) => {
  const control = event.target;
  if (!(control instanceof HTMLElement && control.matches("a, button")) || !outbox.unconfirmed.length) return;
  event.preventDefault();
  await outbox.flush();
  if (!outbox.unconfirmed.length && !outbox.problems.length) control.click();
});

editor.viewport.canvas.focus();
await session.start();
