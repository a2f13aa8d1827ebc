// From a push of a stick on the scene's floor to the `move` that a model is asked for.

import { clamp } from "../shell/intervals.js";
import { WALKING } from "./inputs.js";

const EASY_WALK = 1.4; // Leg lengths a second.
// Speeds and directions come in steps, so that a trembling hand sends nothing.
const STEPS_OF_A_WALK = 20;
const STEP_OF_A_TURN = Math.PI / 90;
// For each up axis, the scene's [x, z] on the two other axes of the model, as a `move` has them.
const ON_THE_FLOOR = { x: (x, z) => [-x, z], y: (x, z) => [x, z], z: (x, z) => [x, -z] };

export const REST = { velocity: [0, 0] };
export const speedOf = (move) => Math.hypot(...move.velocity);

export class Courses {
  constructor({ gaits, speed, leg_length: leg }) {
    const speeds = Object.values(gaits).map((gait) => clamp(gait.speed, speed));
    const oddness = (value) => Math.abs(value - EASY_WALK * leg);
    this.walk = speeds.reduce((a, b) => (oddness(b) < oddness(a) ? b : a));
    this.run = clamp(Math.max(...speeds, 1.25 * this.walk), speed);
  }

  /** `push` is from 0 to 1. `heading` and any `facing` are in radians from the scene's z to its x. */
  move({ push, heading }, facing, upAxis) {
    const speed =
      push <= WALKING
        ? (this.walk * push) / WALKING
        : this.walk + ((this.run - this.walk) * (push - WALKING)) / (1 - WALKING);
    const pair = (length, angle) => {
      const turn = stepped(angle, STEP_OF_A_TURN);
      const parts = ON_THE_FLOOR[upAxis](Math.sin(turn), Math.cos(turn));
      return parts.map((part) => Number((length * Number(part.toFixed(4))).toPrecision(4)));
    };
    const velocity = pair(Math.min(stepped(speed, this.walk / STEPS_OF_A_WALK), this.run), heading);
    return facing === null ? { velocity } : { velocity, facing: pair(1, facing) };
  }
}

const stepped = (value, step) => Math.round(value / step) * step;
