// From a stick, or a place to reach, to the `move` that a model is asked for.

import { clamp } from "../shell/intervals.js";
import { WALKING } from "./inputs.js";

const EASY_WALK = 1.4; // Leg lengths a second.
// Only some speeds reach the ends of a model's range of turns, so the stick stays within this share.
const TURN_SHARE = 0.75;
// No gait turns on the spot. A stick held sideways is taken as held this far ahead, too.
const TURNING_PUSH = 0.4;
// Degrees a second for each degree that the goal lies aside. More overshoots, since the figure
// answers a few tenths of a second late.
const AIM = 1.3;
// Radians a second by which the service can turn any gait, however slowly it goes.
const SURE_TURN = 0.75;
const FAR = 4; // Seconds of walking. A goal beyond them is hurried to.
const NEAR = 0.15; // Seconds of walking. The figure covers them as it comes to a stop.
const PASSED = 0.5; // Likewise. No gait turns tightly enough to come back for a goal this close.
const BRAKING = 0.9; // Seconds. It goes no faster than would reach the goal in them.

export const speedOf = (move) => move.speed;

export class Courses {
  constructor({ gaits, speed, turn, leg_length: leg }) {
    const speeds = Object.values(gaits).map((gait) => clamp(gait.speed, speed));
    const oddness = (value) => Math.abs(value - EASY_WALK * leg);
    this.walk = speeds.reduce((a, b) => (oddness(b) < oddness(a) ? b : a));
    this.run = clamp(Math.max(...speeds, 1.25 * this.walk), speed);
    this.speeds = speed;
    this.turns = turn.map((most) => TURN_SHARE * most);
  }

  /** Standing, or the slowest gait of a model that cannot stand. */
  get rest() {
    return this.#move(0, 0);
  }

  byStick({ x, y }) {
    if (y < -TURNING_PUSH) return this.rest;
    const push = Math.max(y, TURNING_PUSH * Math.abs(x));
    const speed =
      push <= WALKING
        ? (this.walk * push) / WALKING
        : this.walk + ((this.run - this.walk) * (push - WALKING)) / (1 - WALKING);
    return this.#move(speed, Math.abs(x) * this.turns[x > 0 ? 0 : 1]);
  }

  /** Towards a goal `bearing` radians to the left, or null once it is reached. */
  toGoal(distance, bearing) {
    const seconds = distance / this.walk;
    if (seconds < (Math.abs(bearing) < Math.PI / 2 ? NEAR : PASSED)) return null;
    const aside = Math.sin(Math.min(Math.abs(bearing), Math.PI / 2));
    // It slows down as it arrives, and for a goal that it would otherwise circle round.
    const speed = Math.min(
      clamp(seconds / FAR, [1, this.run / this.walk]) * this.walk,
      distance / BRAKING,
      (SURE_TURN * distance) / (2 * aside),
    );
    return this.#move(Math.max(speed, 0.3 * this.walk), (AIM * bearing * 180) / Math.PI);
  }

  /** In steps of a twentieth of the walk and of a degree, so that a trembling hand sends nothing. */
  #move(speed, turn) {
    const step = this.walk / 20;
    const stepped = speed > this.run - step / 2 ? this.run : Math.round(speed / step) * step;
    return {
      speed: clamp(Number(stepped.toPrecision(3)), this.speeds),
      turn: Math.round(clamp(turn, this.turns)) || 0,
    };
  }
}
