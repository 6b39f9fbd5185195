/**
 * Run an action for each key, except while someone types or a dialog is open.
 * Names are `KeyboardEvent.key` in lower case: `p`, `arrowleft`, `shift+enter`, `ctrl+shift+z`. Cmd counts as Ctrl.
 * @param {Record<string, (event: KeyboardEvent) => void>} actions
 */
export function bindKeys(actions) {
  addEventListener("keydown", (event) => {
    if (belongsToControl(event) || document.querySelector("dialog[open]")) return;
    const action = actions[keyName(event)];
    if (!action) return;
    event.preventDefault();
    action(event);
  });
}

/** @param {KeyboardEvent} event */
function keyName(event) {
  // Digits and punctuation need Shift or AltGr on many layouts, so for them only the character counts.
  const symbol = /^[^a-z]$/i.test(event.key);
  const ctrl = (event.ctrlKey || event.metaKey) && !event.getModifierState("AltGraph");
  const modifiers = `${ctrl ? "ctrl+" : ""}${event.altKey && !symbol ? "alt+" : ""}`;
  return `${modifiers}${event.shiftKey && !symbol ? "shift+" : ""}${event.key.toLowerCase()}`;
}

/** @param {KeyboardEvent} event */
function belongsToControl({ target, key }) {
  if (!(target instanceof Element)) return false;
  if (target.matches("input[type=range], input[type=radio], input[type=checkbox]")) return key.startsWith("Arrow");
  if (target.matches("button, a, summary")) return key === "Enter";
  return target.matches("input, textarea, select");
}
