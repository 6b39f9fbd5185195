// Behaviour that every page has. The content security policy rules out inline handlers.

document.addEventListener("submit", (event) => {
  const question = event.submitter?.dataset.confirm;
  if (question && !window.confirm(question)) event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  if (target instanceof Element) /** @type {HTMLFormElement?} */ (target.closest("form[data-autosubmit]"))?.requestSubmit();
});

document.addEventListener("click", ({ target }) => {
  if (target instanceof HTMLInputElement && target.matches(".copy")) target.select();
  for (const menu of document.querySelectorAll("details.menu[open]")) {
    if (!(target instanceof Node && menu.contains(target))) menu.removeAttribute("open");
  }
});
