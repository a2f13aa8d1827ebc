// A print on the floor for each contact that the service reports.

import { fillPolygon } from "../shell/canvas.js";
import { clamp } from "../shell/intervals.js";
import { paint } from "../shell/theme.js";

const LIFE = 8; // Seconds in which a print fades.
const MOST = 80;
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
const SOLE = [...HALF_SOLE, ...HALF_SOLE.map(([along, aside]) => [along, -aside]).reverse()];
const SIZES = [0.05, 0.11]; // In heights. A paw or a hoof has next to no length on the floor.

export class Footprints {
  #prints = [];
  #down;

  /** `feet` has {ankle, tip, tone} for each foot, the first two being indices of joints. */
  constructor(feet) {
    this.feet = feet;
    this.#down = feet.map(() => null);
  }

  /** `place(joint)` is a joint's point in one frame, and `contacts` says which feet are down. */
  note(place, contacts, clock) {
    for (const [i, { ankle, tip, tone }] of this.feet.entries()) {
      if (!contacts[i]) {
        this.#down[i] = null;
        continue;
      }
      if (!this.#down[i]) {
        this.#down[i] = { tone, height: Infinity };
        this.#prints = [...this.#prints.slice(-MOST), this.#down[i]];
      }
      // A foot rolls from heel to toe. Its print is where it lay flattest.
      const [print, from, to] = [this.#down[i], place(ankle), place(tip)];
      const height = from[1] + to[1];
      if (height < print.height) Object.assign(print, { from, to, height });
      print.clock = clock;
    }
  }

  draw(context, view, clock) {
    for (const print of this.#prints) {
      const freshness = 1 - (clock - print.clock) / LIFE;
      if (freshness <= 0) continue;
      const opacity = this.#down.includes(print) ? 0.85 : 0.55 * freshness;
      fillPolygon(context, view.polygon(outline(print)), paint(`figure-${print.tone}`, opacity));
    }
  }
}

function outline({ from: [x, , z], to }) {
  const [ahead, across] = [to[2] - z, to[0] - x];
  const size = clamp(Math.hypot(ahead, across), SIZES);
  const angle = Math.atan2(across, ahead);
  const [sin, cos] = [size * Math.sin(angle), size * Math.cos(angle)];
  return SOLE.map(([along, aside]) => [
    x + along * sin + aside * cos,
    0,
    z + along * cos - aside * sin,
  ]);
}
