// The live WebSocket: keeps a run going, and steers it to what is wanted now.

import { address, v1 } from "../shell/api.js";
import { apiKey } from "../shell/key.js";

const REFUSED = 1008;

export class LiveRun {
  #socket = null;
  #timer = null;
  #sent = null; // What the one unanswered message asked for.
  #next = null; // The latest wish since then. A dragged slider makes many, and only the last counts.
  #accepted = null;
  #failures = 0;
  #state;

  /**
   * `listener` has header(record), frames(record), remark(text, tone), refused(lastAccepted) and
   * stopped(). `query()` gives the socket's query and `wanted()` a {mix or move, speed} to begin with.
   */
  constructor(modelId, query, wanted, listener) {
    Object.assign(this, { modelId, query, wanted, listener });
  }

  start() {
    this.stop();
    const url = address(
      `${v1("models", this.modelId, "live")}?${new URLSearchParams(this.query())}`,
    );
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url, protocols()));
    socket.onopen = () => {
      this.#send(this.wanted(), { state: this.#state });
      this.#state = undefined;
    };
    socket.onmessage = ({ data }) => this.#receive(JSON.parse(data));
    socket.onclose = ({ code }) => {
      this.stop();
      if (code === REFUSED || code === 1000) return this.listener.stopped();
      this.listener.remark("The connection to the service was lost. Trying again…", "bad");
      this.#timer = setTimeout(() => this.start(), Math.min(500 * 2 ** this.#failures++, 5000));
    };
  }

  stop() {
    clearTimeout(this.#timer);
    const socket = this.#socket;
    this.#socket = this.#sent = this.#next = this.#accepted = null;
    if (!socket) return;
    socket.onmessage = socket.onclose = null;
    // Closing one that is still connecting counts as an error in the browser.
    if (socket.readyState === WebSocket.CONNECTING) socket.onopen = () => socket.close();
    else socket.close();
  }

  /** `change` has any of mix or move, speed, transition and once. */
  steer(change) {
    if (this.#socket?.readyState !== WebSocket.OPEN) {
      // The first message will say what is wanted by then, but a one-shot must be remembered.
      if (change.once) this.#next = { once: change.once };
    } else if (this.#sent) {
      const outdated = (change.mix || change.move) && { mix: undefined, move: undefined };
      this.#next = { ...this.#next, ...outdated, ...change };
    } else this.#send(change);
  }

  #send({ mix, ...rest }, extra) {
    this.#sent = this.wanted();
    this.#socket.send(JSON.stringify({ ...(mix && selection(mix)), ...rest, ...extra }));
  }

  #receive(record) {
    if (record.type === "frames") return this.listener.frames(record);
    if (record.type === "end") {
      this.#state = record.state;
      return;
    }
    if (record.type === "error") {
      this.listener.remark(record.detail, "bad");
      if (!this.#sent || !this.#accepted) {
        this.stop();
        return this.listener.stopped();
      }
      if (!this.#next) this.listener.refused(this.#accepted);
    } else {
      const first = record.type === "header";
      if (first) this.listener.header(record);
      // The page chose the numbers of a move, so it is no news that one was clamped.
      const warnings = this.#sent.move && !first ? [] : record.warnings;
      this.listener.remark(warnings.join(" "), first ? "aside" : "warn");
      this.#accepted = this.#sent;
      this.#failures = 0;
    }
    const next = this.#next;
    this.#sent = this.#next = null;
    if (next) this.#send(next);
  }
}

/** The `pattern` or `mix` field for [name, weight] pairs. */
export const selection = (mix) =>
  mix.length === 1 ? { pattern: mix[0][0] } : { mix: Object.fromEntries(mix) };

/** A browser cannot set headers on a WebSocket, so the key travels as a subprotocol. */
function protocols() {
  if (!apiKey()) return [];
  const encoded = btoa(apiKey()).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return ["conceptors", `bearer.${encoded}`];
}
