// The live WebSocket: keeps a run going, and steers it to what is wanted now.

import { address, v1, withQuery } from "../shell/api.js";
import { apiKey } from "../shell/key.js";
import { backOff, Problem } from "../shell/problems.js";

// Close codes after which another try is of no use: done, refused, and a message too large.
const FINAL = [1000, 1008, 1009];
// Seconds without a record, after which the service is taken to hang.
const SILENCE = 6;

export class LiveRun {
  #socket = null;
  #timer = null;
  #sent = null; // The one unanswered message, and all that was wanted when it left.
  #next = null; // The latest wish since then. A dragged slider makes many, and only the last counts.
  #accepted = null;
  #failures = 0;
  #checkpoint = null; // The newest token, the address that it came from, and the frame after it.
  #firstFrame = 0; // Of this socket, counted from the start of the run that it goes on with.
  #frameRate = 1;

  /**
   * `listener` has header(record, resumed), frames(record, nextFrame), accepted(message, frame),
   * refused(lastAccepted), remark(text, tone) and stopped(). `query()` gives the socket's query
   * and `wanted()` a {mix or move, speed} to begin with.
   */
  constructor(modelId, query, wanted, listener) {
    Object.assign(this, { modelId, query, wanted, listener });
  }

  /** Goes on from the last checkpoint, unless the query has changed since. */
  start() {
    this.stop();
    const query = { ...this.query(), checkpoints: true };
    const url = address(withQuery(v1("models", this.modelId, "live"), query));
    url.protocol = url.protocol.replace("http", "ws");
    const socket = (this.#socket = new WebSocket(url, protocols()));
    if (this.#checkpoint?.url !== socket.url) this.#checkpoint = null;
    this.#firstFrame = this.#checkpoint?.frame ?? 0;
    let reason = "The connection to the service was lost.";
    socket.onopen = () => this.#send({ ...this.wanted(), state: this.#checkpoint?.state });
    socket.onmessage = ({ data }) => {
      this.#watch();
      const record = JSON.parse(data);
      const problem = record.type === "error" && new Problem(record);
      if (!problem) this.#receive(record);
      else if (problem.willPass && !this.#accepted) reason = "The service is busy or starting.";
      else this.#refused(problem);
    };
    socket.onclose = ({ code }) => (FINAL.includes(code) ? this.#giveUp() : this.#retry(reason));
    this.#watch();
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

  /** A service that hangs closes nothing. One that is only slow to start gets longer each time. */
  #watch() {
    clearTimeout(this.#timer);
    const seconds = SILENCE * (1 + this.#failures) + 1 / this.#frameRate;
    this.#timer = setTimeout(() => this.#retry("The service does not answer."), 1000 * seconds);
  }

  #retry(reason) {
    this.stop();
    this.listener.remark(`${reason} Trying again…`, "bad");
    this.#timer = setTimeout(() => this.start(), backOff(this.#failures++));
  }

  #giveUp() {
    this.stop();
    this.#checkpoint = null;
    this.listener.stopped();
  }

  #send(message) {
    const { mix, ...rest } = message;
    this.#sent = { message, wanted: this.wanted() };
    this.#socket.send(JSON.stringify({ ...(mix && selection(mix)), ...rest }));
  }

  #sendNext() {
    const next = this.#next;
    this.#sent = this.#next = null;
    if (next) this.#send(next);
  }

  #receive(record) {
    const { type, start = 0, state } = record;
    const frame = this.#firstFrame + (type === "end" ? record.steps : start);
    const nextFrame = frame + (record.values?.length ?? 0);
    if (state) this.#checkpoint = { state, url: this.#socket.url, frame: nextFrame };
    if (type === "frames") this.listener.frames(record, nextFrame);
    if (type !== "header" && type !== "steered") return;
    const { message, wanted } = this.#sent;
    const first = type === "header";
    if (first) {
      this.#frameRate = record.frame_rate ?? 1;
      this.listener.header(record, Boolean(message.state));
    }
    // The page chose the speed of a move, so it is no news that it was clamped.
    const isNews = first || !wanted.move || wanted.move.facing;
    this.listener.remark(isNews ? record.warnings.join(" ") : "", first ? "aside" : "warn");
    this.listener.accepted(message, frame);
    [this.#accepted, this.#failures] = [wanted, 0];
    this.#sendNext();
  }

  #refused({ message }) {
    this.listener.remark(message, "bad");
    if (!this.#sent || !this.#accepted) return this.#giveUp();
    if (!this.#next) this.listener.refused(this.#accepted);
    this.#sendNext();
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
