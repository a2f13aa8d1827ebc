// Questions, and messages that belong to no one place on the page.

import { byId, h } from "./dom.js";

/** Opens a dialog and resolves to whether it was answered with yes. */
export function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => resolve(dialog.returnValue !== ""), { once: true });
  });
}

/** Deletes an item from its store, once the user has read the consequence and agreed. */
export function deleteButton(store, { id, name }, consequence) {
  const remove = async () => {
    byId("confirm-title").textContent = `Delete “${name}”?`;
    byId("confirm-text").textContent = consequence;
    if (await ask(byId("confirm-dialog"))) await store.delete(id);
  };
  const attributes = {
    class: "quiet writes",
    "aria-label": `Delete ${name}`,
    onclick: attempt(remove),
  };
  return h("button", attributes, "Delete");
}

/** The button for a {label, action}, if there is one. */
export const remedyButton = (remedy) =>
  remedy && h("button.quiet", { onclick: () => remedy.action() }, remedy.label);

/** Shows a message until it is dismissed or another takes its place. Returns its element. */
export function notify(text, tone = "bad", remedy = null) {
  const notice = h(
    `div.note.row.${tone}`,
    { role: "alert" },
    h("span", text),
    [remedy, { label: "Dismiss", action: () => notice.remove() }].map(remedyButton),
  );
  byId("notices").replaceChildren(notice);
  return notice;
}

/** A listener that runs `action` once at a time, and puts its failure into words. */
export function attempt(action) {
  return async (event) => {
    event.preventDefault();
    const control = event.submitter ?? event.currentTarget;
    if (control.ariaBusy) return;
    control.ariaBusy = "true";
    byId("notices").replaceChildren();
    try {
      await action();
    } catch (error) {
      if (error.name !== "AbortError") notify(error.message, "bad", error.remedy);
    } finally {
      control.ariaBusy = null;
    }
  };
}
