// Uploads wait their turn here. None is lost without a word: not by a refusal, nor by a reload.

import { notify, remedyButton } from "../shell/dialogs.js";
import { byId, h, named } from "../shell/dom.js";
import { count } from "../shell/words.js";
import { openReadOptions, takeReadOptions } from "./read-options.js";

const waiting = new Set(); // Rows. A refused one has a method `again(options)` instead.
const refused = () => [...document.querySelectorAll(".upload-row.refused")];
let queue = Promise.resolve();
let notice = null;

export function startQueue() {
  // A page cannot open its user's files again, so it can only ask first, and then name the lost.
  addEventListener("beforeunload", (event) => waiting.size && event.preventDefault());
  addEventListener("pagehide", () => {
    const titles = [...waiting].map((row) => row.firstChild.title);
    sessionStorage.setItem("unsent", JSON.stringify(titles));
  });
  const lost = JSON.parse(sessionStorage.getItem("unsent") ?? "[]");
  if (lost.length) {
    const what = `The page was left before it had stored ${count(lost.length, "file")}.`;
    notify(`${what} Drop again: ${lost.join(", ")}`, "warn");
  }
  byId("all-again").addEventListener("click", () => {
    const options = takeReadOptions();
    for (const row of refused()) row.again(options);
  });
}

/** Shows a row in `list` until `send(options)` is done, or with the reason why it failed. */
export function enqueue(list, title, send, options) {
  const status = h("small", "Waiting");
  const row = h("li.upload-row", named("span", title), status);
  const dismiss = () => {
    row.remove();
    if (refused().length === 0) notice?.remove();
  };
  row.again = (more) => {
    dismiss();
    enqueue(list, title, send, options && { ...options, ...more });
  };
  const refuse = (error) => {
    const buttons = [
      error.remedy ?? (options && { label: "Options", action: openReadOptions }),
      { label: "Try again", action: () => row.again(options && takeReadOptions()) },
      { label: "Dismiss", action: dismiss },
    ];
    row.classList.add("refused");
    status.replaceWith(h("p", error.message), h("div.actions", buttons.map(remedyButton)));
    // The row may lie out of sight, or in a view that has been left.
    if (!row.isConnected) byId("uploads").append(row);
    const others = refused().length > 1 ? ` and ${refused().length - 1} more` : "";
    const show = { label: "Show why", action: () => row.scrollIntoView({ block: "center" }) };
    notice = notify(`Not stored: ${title}${others}.`, "bad", show);
  };
  waiting.add(list.appendChild(row));
  queue = queue.then(async () => {
    status.textContent = "Reading…";
    try {
      await send(options);
      row.remove();
    } catch (error) {
      refuse(error);
    }
    waiting.delete(row);
  });
}
