// The service's public HTTP API. Addresses are relative, so the page works under a path prefix.

import { byId } from "./dom.js";
import { apiKey, askForKey } from "./key.js";
import { backOff, Problem } from "./problems.js";

// Milliseconds. A request may well take longer, but the check of the service's health never does.
const SLOW = 3000;
let checking = false;

export const address = (path) => new URL(path, document.baseURI);

export const withQuery = (path, query) => `${path}?${new URLSearchParams(query)}`;

/** A path under v1/, with each part escaped. */
export const v1 = (...parts) => `v1/${parts.map(encodeURIComponent).join("/")}`;

/** A successful response. `body` is a FormData or anything JSON can hold. */
export async function request(path, { body, method = body ? "POST" : "GET", signal } = {}) {
  const isJson = body !== undefined && !(body instanceof FormData);
  for (;;) {
    const key = apiKey();
    const headers = {
      ...(key && { Authorization: `Bearer ${key}` }),
      ...(isJson && { "Content-Type": "application/json" }),
    };
    const options = { method, headers, signal, body: isJson ? JSON.stringify(body) : body };
    const response = await watched(fetch(address(path), options));
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    if (response.status === 401) {
      const reason = key
        ? "That key was not accepted. Check it and try again."
        : "The key was set with CONCEPTORS_API_KEY, or printed when the service first started.";
      if (apiKey() !== key || (await askForKey(reason))) continue;
    }
    // An answer that is no problem document comes from a proxy.
    const code = response.status >= 502 ? "unreachable" : undefined;
    const detail =
      response.status === 413
        ? "A proxy in front of the service refused a file this large. Raise the proxy's limit."
        : `The answer was HTTP ${response.status}.`;
    throw new Problem({ code, detail, ...problem });
  }
}

/** Says so while the service hangs. The request is left to go on, since it may yet be answered. */
async function watched(fetching) {
  const timer = setInterval(checkHealth, SLOW);
  try {
    const response = await fetching;
    byId("outage").hidden = true;
    return response;
  } catch (error) {
    throw error.name === "AbortError" ? error : new Problem({ code: "unreachable" });
  } finally {
    clearInterval(timer);
  }
}

async function checkHealth() {
  if (checking) return;
  checking = true;
  const timer = setTimeout(() => (byId("outage").hidden = false), SLOW);
  byId("outage").hidden = Boolean(await fetch(address("healthz")).catch(() => null));
  clearTimeout(timer);
  checking = false;
}

/** The answer's JSON, or null if it has no content. */
export async function json(path, options) {
  const response = await request(path, options);
  return response.status === 204 ? null : response.json();
}

/** What a view needs: it waits for a service that is away or busy, until `signal` aborts. */
export async function load(path, signal, body, read = json) {
  for (let failures = 0; ; failures++) {
    try {
      return await read(path, { body, signal });
    } catch (error) {
      if (!error.willPass) throw error;
      if (error.code === "unreachable") byId("outage").hidden = false;
    }
    await new Promise((resolve) => setTimeout(resolve, backOff(failures)));
  }
}

export async function everyPage(path) {
  const items = [];
  const query = new URLSearchParams({ limit: 500 });
  for (;;) {
    const page = await json(`${path}?${query}`);
    items.push(...page.items);
    if (page.next === null) return items;
    query.set("cursor", page.next);
  }
}

/** The data of server-sent events. EventSource would do, but cannot send a key. */
export async function* events(path, signal) {
  const response = await request(path, { signal });
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const lines = (rest + read.value).split("\n");
    rest = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice(5));
  }
}

/** Saves an answer as a file, and returns the service's warnings about it. */
export async function download(path, name, options) {
  const response = await request(path, options);
  const blob = await response.blob().catch(() => {
    throw new Error("The download broke off, so nothing was saved. Try again.");
  });
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return JSON.parse(response.headers.get("Conceptors-Warnings") ?? "[]");
}

/** A file name made of a user's words, harmless in any file system and shell. */
export function fileName(words, ending) {
  const stem = words.replace(/[^\p{L}\p{N}]+/gu, "_").replace(/^_|_$/g, "");
  return `${[...stem].slice(0, 60).join("") || "result"}.${ending}`;
}
