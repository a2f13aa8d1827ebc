// Turns frames that arrive in bursts into one pose for each refresh of the screen.

import { clamp } from "../shell/intervals.js";

const LAG = 0.04; // Seconds kept in hand against jitter.
const MOST_LAG = 0.5;
const OVERDUE = 0.12; // Seconds of frames that are still to come, although their time has passed.

export class Playhead {
  #frames = [];
  #position = 0;
  #heardUntil = Date.now() / 1000;

  constructor(frameRate) {
    this.frameRate = frameRate;
  }

  /** Whether frames seem to be waiting in the socket. */
  get isBehind() {
    return Date.now() / 1000 - this.#heardUntil > OVERDUE;
  }

  /** A busy service skips time, so what is still overdue after a wait may never come. */
  forgive() {
    if (this.isBehind) this.#heardUntil = Date.now() / 1000;
  }

  push(rows) {
    this.#heardUntil = Math.min(this.#heardUntil + rows.length / this.frameRate, Date.now() / 1000);
    for (const row of rows) this.#frames.push(row);
    const excess = this.#frames.length - Math.ceil(2 + 4 * MOST_LAG * this.frameRate);
    if (excess > 0) this.#frames.splice(0, excess);
  }

  /** The frames that became due in `seconds`, and the pose of this instant, between two frames. */
  advance(seconds) {
    const last = this.#frames.length - 1;
    if (last < 0) return null;
    const lag = (last - this.#position) / this.frameRate;
    // Drift gently towards the wanted lag, and skip only after a real stall.
    const pace = clamp(1 + 3 * (lag - LAG), [0.8, 1.5]);
    const step = lag > MOST_LAG ? lag - LAG : seconds * pace;
    const position = Math.min(this.#position + step * this.frameRate, last);
    const passed = this.#frames.splice(0, Math.floor(position));
    this.#position = position % 1;
    const [now, next = now] = this.#frames;
    return { passed, pose: now.map((value, i) => value + (next[i] - value) * this.#position) };
  }
}
