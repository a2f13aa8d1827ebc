// A print on the floor for each contact that the service reports.

import { clamp } from "../shell/intervals.js";
import { rgba } from "../shell/theme.js";
import { mark, patch } from "./floor.js";

const LIFE = 8; // Seconds in which a print fades.
// Half the outline of a sole, from heel to toe: [along, aside] in lengths from ankle to tip.
const HALF_SOLE = [
  [-0.36, 0.06],
  [-0.3, 0.16],
  [-0.15, 0.21],
  [0.2, 0.19],
  [0.6, 0.28],
  [0.85, 0.27],
  [1.05, 0.18],
  [1.14, 0.06],
];
const half = (side) => HALF_SOLE.map(([along, aside]) => [side * aside, along]);
const SOLE = patch([...half(1), ...half(-1).reverse()]);
const SIZES = [0.05, 0.11]; // In heights. A paw or a hoof has next to no length on the floor.

export class Footprints {
  #prints = [];
  #down;

  /** `feet` has {ankle, tip, tone} for each foot, the first two being indices of joints. */
  constructor(feet) {
    this.feet = feet;
    this.#down = feet.map(() => null);
  }

  /** `points` are the joints' in one frame, and `contacts` says which feet are down. */
  note(points, contacts, clock) {
    for (const [i, { ankle, tip, tone }] of this.feet.entries()) {
      if (!contacts[i]) {
        this.#down[i] = null;
        continue;
      }
      if (!this.#down[i]) {
        this.#down[i] = { tone, height: Infinity };
        this.#prints.push(this.#down[i]);
      }
      // A foot rolls from heel to toe. Its print is where it lay flattest.
      const [print, from, to] = [this.#down[i], points[ankle], points[tip]];
      const height = from[1] + to[1];
      if (height < print.height) Object.assign(print, { from, to, height });
      print.clock = clock;
    }
  }

  shapes(clock) {
    this.#prints = this.#prints.filter((print) => clock - print.clock < LIFE);
    return this.#prints.map((print) => {
      const { from, to, tone } = print;
      const opacity = this.#down.includes(print) ? 0.85 : 0.55 * (1 - (clock - print.clock) / LIFE);
      const [across, ahead] = [to[0] - from[0], to[2] - from[2]];
      const [size, angle] = [clamp(Math.hypot(across, ahead), SIZES), Math.atan2(across, ahead)];
      return mark(SOLE, rgba(`figure-${tone}`, opacity), [from[0], from[2]], size, angle);
    });
  }
}
