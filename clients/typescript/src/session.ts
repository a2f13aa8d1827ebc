// The one path of every HTTP request: the key, time limits, errors and retries.

import type { components } from "./api.js";

/** The requests and answers of the API, by their names in its OpenAPI document. */
export type Schemas = components["schemas"];

export interface ClientOptions {
  /** The service's API key, or its read-only key. */
  apiKey?: string;
  /** How many times in a row to try again after a broken connection or a busy service. */
  retries?: number;
  /** The longest silence to wait through, in seconds. */
  timeout?: number;
  /** For a runtime that has no WebSocket of its own, such as Node 20: that of the package `ws`. */
  WebSocket?: new (url: string, protocols: string[]) => unknown;
}

/** `code` is one of the service's own, or "unreachable", "timeout", "broken" or "canceled". */
export class ConceptorError extends Error {
  override name = "ConceptorError";

  constructor(
    readonly code: string,
    detail: string,
    readonly status?: number,
    /** The seconds that the service asked to be left alone for. */
    readonly retryAfter?: number,
  ) {
    super(detail);
  }
}

// The failures that may pass. An error on a socket has only its code, and no status.
const PASSING_STATUSES = [429, 502, 503, 504];
const PASSING_CODES = [
  ...["unreachable", "timeout", "broken", "too_many_streams", "too_much_waiting"],
  ...["not_ready", "shutting_down", "catalog_unavailable", "store_unavailable"],
];
// Doubling between these seconds, six retries span the 18 s in which a service restarts.
const FIRST_PAUSE = 0.25;
const LONGEST_PAUSE = 8;
// A caller would rather hear of a longer wait than sit through it.
const LONGEST_RETRY_AFTER = 60;

export class Session {
  readonly url: string;
  readonly timeout: number;
  /** A service that has answered may be restarting. Otherwise the address is probably wrong. */
  private hasAnswered = false;

  constructor(
    url: string,
    readonly options: ClientOptions,
  ) {
    this.url = new URL(url, globalThis.location?.href).href.replace(/\/+$/, "");
    this.timeout = options.timeout ?? 60;
  }

  /** Sends a request once, and yields its answer's body piece by piece. */
  async *send(method: string, path: string, body?: object, signal?: AbortSignal, key?: string) {
    const headers = new Headers(key ? { "Idempotency-Key": key } : {});
    if (this.options.apiKey) headers.set("Authorization", `Bearer ${this.options.apiKey}`);
    const isForm = body instanceof FormData;
    if (body && !isForm) headers.set("Content-Type", "application/json");
    const line = new AbortController();
    const request = new Request(this.url + path, {
      method,
      headers,
      body: isForm ? body : toJson(body),
    });
    const hangUp = () => line.abort();
    const silence = new ConceptorError(
      "timeout",
      `${this.url} sent nothing for ${this.timeout} s.`,
    );
    const patiently = async <T>(step: Promise<T>, failure: ConceptorError, isTimed = true) => {
      const timer = isTimed ? setTimeout(hangUp, 1000 * this.timeout) : undefined;
      try {
        return await step;
      } catch (cause) {
        signal?.throwIfAborted();
        throw line.signal.aborted ? silence : Object.assign(failure, { cause });
      } finally {
        clearTimeout(timer);
      }
    };
    signal?.throwIfAborted();
    signal?.addEventListener("abort", hangUp);
    try {
      // fetch does not tell a slow upload from silence, so an upload has no time limit.
      const response = await patiently(
        fetch(request, { signal: line.signal }),
        this.unreachable(),
        !isForm,
      );
      this.hasAnswered = true;
      const broken = new ConceptorError("broken", "The connection broke.");
      if (!response.ok) throw refusal(response, await patiently(response.text(), broken));
      for (const reader = response.body?.getReader(); reader;) {
        const { done, value } = await patiently(reader.read(), broken);
        if (done) return;
        yield value;
      }
    } finally {
      signal?.removeEventListener("abort", hangUp);
      hangUp();
    }
  }

  /** The whole answer. All tries carry the same key, so that a retry creates nothing twice. */
  async fetch(method: string, path: string, body?: object, signal?: AbortSignal): Promise<Blob> {
    const key =
      method === "POST" ? crypto.getRandomValues(new Uint32Array(4)).join("-") : undefined;
    for (let failures = 0; ; failures++) {
      try {
        const pieces = [];
        for await (const piece of this.send(method, path, body, signal, key)) pieces.push(piece);
        return new Blob(pieces);
      } catch (error) {
        await this.backOff(error, failures, signal);
      }
    }
  }

  /** Waits until it is time for another try, or throws `error` if none is due. */
  async backOff(error: unknown, failures: number, signal?: AbortSignal): Promise<void> {
    if (!(error instanceof ConceptorError)) throw error;
    const { retries = 6 } = this.options;
    const asked = error.retryAfter ?? 0;
    const mayPass =
      PASSING_CODES.includes(error.code) || PASSING_STATUSES.includes(error.status ?? 0);
    // Each timeout costs the whole wait again, so only one is forgiven.
    const most = Math.min(retries, error.code === "timeout" ? 1 : this.hasAnswered ? retries : 2);
    if (!mayPass || failures >= most || asked > LONGEST_RETRY_AFTER) throw error;
    const seconds = Math.max(asked, Math.min(FIRST_PAUSE * 2 ** failures, LONGEST_PAUSE));
    signal?.throwIfAborted();
    await new Promise<void>((resolve) => {
      const wake = () => {
        clearTimeout(timer);
        signal?.removeEventListener("abort", wake);
        resolve();
      };
      // The jitter keeps the clients of a restarted service from returning all at once.
      const timer = setTimeout(wake, 1000 * seconds * (1 + Math.random() / 4));
      signal?.addEventListener("abort", wake);
    });
    signal?.throwIfAborted();
  }

  /** A browser cannot set headers on a WebSocket, so the key travels as a subprotocol. */
  openSocket(path: string): WebSocket {
    const { apiKey, WebSocket: Socket = globalThis.WebSocket } = this.options;
    if (!Socket) {
      throw new TypeError(
        "This runtime has no WebSocket. Use Node 22, or Node 20 with --experimental-websocket, " +
          "or give that of the package ws as the client's option WebSocket.",
      );
    }
    const key = btoa(String.fromCharCode(...new TextEncoder().encode(apiKey)));
    const bearer = `bearer.${key.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "")}`;
    const protocols = apiKey ? ["conceptors", bearer] : [];
    return new Socket(this.url.replace(/^http/, "ws") + path, protocols) as WebSocket;
  }

  private unreachable(): ConceptorError {
    // A browser does not tell a page whether the service is down or has refused its origin.
    const origin = globalThis.location?.origin;
    const hint = origin ? `, and that its CONCEPTORS_CORS_ORIGINS lists ${origin}` : "";
    return new ConceptorError(
      "unreachable",
      `${this.url} does not answer. Check that it runs${hint}.`,
    );
  }
}

export function route(...parts: string[]): string {
  return `/v1/${parts.map(encodeURIComponent).join("/")}`;
}

/** JSON would turn NaN into null, which the service takes for a field that was left out. */
export function toJson(value: unknown): string {
  return JSON.stringify(value, (name, item) => {
    if (typeof item !== "number" || Number.isFinite(item)) return item;
    throw new TypeError(`"${name}" is ${item}, and the service takes only finite numbers.`);
  });
}

/** The whole lines of a body. A last one without its newline was cut off, and is dropped. */
export async function* lines(pieces: AsyncIterable<Uint8Array>): AsyncGenerator<string> {
  const decoder = new TextDecoder();
  let rest = "";
  for await (const piece of pieces) {
    const whole = (rest + decoder.decode(piece, { stream: true })).split("\n");
    rest = whole.pop()!;
    yield* whole;
  }
}

function refusal(response: Response, body: string): ConceptorError {
  // A proxy's own refusal is no problem document.
  const isProblem = response.headers.get("Content-Type")?.includes("problem+json");
  const { code, detail } = isProblem
    ? (JSON.parse(body) as Schemas["Problem"])
    : { code: "unexpected_answer", detail: `${response.url} answered HTTP ${response.status}.` };
  return new ConceptorError(
    code,
    detail,
    response.status,
    Number(response.headers.get("Retry-After")) || undefined,
  );
}
