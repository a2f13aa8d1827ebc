// The service's public HTTP API. Addresses are relative, so the page works under a path prefix.

import { apiKey, askForKey } from "./key.js";

class ApiError extends Error {
  constructor(message, code) {
    super(message);
    this.code = code;
  }
}

export const address = (path) => new URL(path, document.baseURI);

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
    const response = await fetch(address(path), options).catch((error) => {
      if (error.name === "AbortError") throw error;
      throw new ApiError("The service does not answer. Check that it is running.", "unreachable");
    });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    if (response.status === 401) {
      const reason = key
        ? "That key was not accepted. Check it and try again."
        : "The key was set with CONCEPTORS_API_KEY, or printed when the service first started.";
      if (apiKey() !== key || (await askForKey(reason))) continue;
    }
    const fallback =
      response.status === 413
        ? "A proxy in front of the service refused a file this large. Raise the proxy's limit."
        : `The answer was HTTP ${response.status}.`;
    throw new ApiError(problem.detail ?? fallback, problem.code);
  }
}

export const json = async (path, options) => (await request(path, options)).json();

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
    throw new ApiError("The download broke off, so nothing was saved. Try again.", "incomplete");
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
