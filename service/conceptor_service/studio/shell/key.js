// The API key: asked for when the service wants one, and kept for this tab only.

import { ask } from "./dialogs.js";
import { byId } from "./dom.js";

let asking = null;

export const apiKey = () => sessionStorage.getItem("key");

export function startKey() {
  byId("change-key").hidden = !apiKey();
  byId("change-key").addEventListener("click", () =>
    askForKey("Enter the key to use from now on."),
  );
}

/** Resolves to whether a key was given. Requests that are refused together share one question. */
export function askForKey(reason) {
  if (asking) return asking;
  byId("key-reason").textContent = reason;
  asking = ask(byId("key-dialog")).then((given) => {
    if (given) sessionStorage.setItem("key", byId("key").value.trim());
    byId("key").value = "";
    byId("change-key").hidden = !apiKey();
    asking = null;
    return given;
  });
  return asking;
}
