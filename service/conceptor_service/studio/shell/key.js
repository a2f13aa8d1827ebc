// The API key: asked for when the service wants one, checked at once, and kept for this tab only.

import { ask } from "./dialogs.js";
import { byId } from "./dom.js";

let asking = null;

export const apiKey = () => sessionStorage.getItem("key");
export const isReadOnly = () => sessionStorage.getItem("read-only") === "true";
export const changeKey = () => askForKey("Enter the key to use from now on.");

export function startKey() {
  byId("change-key").addEventListener("click", changeKey);
  showKey();
}

/** Resolves to whether a good key was given. Requests that are refused together share one question. */
export function askForKey(reason) {
  asking ??= askUntilAccepted(reason).finally(() => (asking = null));
  return asking;
}

async function askUntilAccepted(reason) {
  for (;;) {
    byId("key-reason").textContent = reason;
    const given = await ask(byId("key-dialog"));
    const key = byId("key").value.trim();
    byId("key").value = "";
    if (!given) return false;
    const headers = { Authorization: `Bearer ${key}` };
    const response = await fetch("v1/access", { headers }).catch(() => null);
    if (response?.ok) {
      sessionStorage.setItem("read-only", (await response.json()).read_only);
      sessionStorage.setItem("key", key);
      showKey();
      return true;
    }
    reason =
      response?.status === 401
        ? "That key was not accepted. Check it and try again."
        : "The service did not answer, so the key could not be checked. Try again.";
  }
}

/** With a read-only key, the style sheet hides every control of the class "writes". */
function showKey() {
  byId("change-key").hidden = !apiKey();
  byId("change-key").textContent = isReadOnly() ? "Read-only key" : "Key";
  document.body.classList.toggle("read-only", isReadOnly());
}
