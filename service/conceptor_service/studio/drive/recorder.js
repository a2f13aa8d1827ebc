// Keeps the user's last drive, as the `changes` that make the same drive again in a download.

import { speedOf } from "./courses.js";

const COMING_TO_REST = 1.5; // Seconds for which a drive goes on after its last stop.
const BREAK = 10; // Seconds of standing, after which the next move begins a new drive.

export class Recorder {
  /** Each is {start, move, once}, with `start` counted from the first. */
  changes = [];
  steps = 0;
  /** The move that stands as the figure did when it last set off, and when the drive began. */
  stance = null;
  opening = null;
  #origin = null; // The run's frame at which the drive began, while it can still go on.
  #moving = false;

  constructor(model) {
    this.frameRate = model.frame_rate;
    this.lengths = new Map(model.report.patterns.map(({ name, frames }) => [name, frames]));
  }

  /** The service has accepted a message, which takes effect at this frame of the run. */
  note({ mix, move, once }, frame) {
    if (mix || frame - this.#origin > this.steps + BREAK * this.frameRate) this.end();
    if (this.#origin === null && move && speedOf(move) > 0) {
      [this.changes, this.steps, this.#origin, this.opening] = [[], 0, frame, this.stance];
    }
    if (this.#origin === null || !(move || once)) return;
    // A run that is resumed goes back to its checkpoint, and what came after that is undone.
    const start = Math.max(frame - this.#origin, 0);
    this.changes = [
      ...this.changes.filter((change) => change.start <= start),
      { start, move, once },
    ];
    if (move) this.#moving = speedOf(move) > 0;
    const ending = (this.lengths.get(once) ?? 0) + Math.round(COMING_TO_REST * this.frameRate);
    this.steps = Math.max(this.steps, start + (this.#moving ? 1 : ending));
  }

  /** The run has played up to this frame. */
  reach(frame) {
    if (this.#moving) this.steps = Math.max(this.steps, frame - this.#origin);
  }

  end() {
    [this.#origin, this.#moving] = [null, false];
  }
}
