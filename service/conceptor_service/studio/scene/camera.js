// An orbit camera. The scene has y up and is measured in heights of the figure.

import { isShortcut } from "../shell/dom.js";
import { clamp } from "../shell/intervals.js";
import { placeOf } from "./pose.js";

const [NEAR, FAR] = [0.1, 40];
const HOME = { azimuth: 0.95, elevation: 0.26, distance: 2.7 };
// From the left, above and in front. It turns with the camera, so no view is against the light.
const LIGHT = { x: -0.47, y: 0.81, z: 0.35, w: 0 };
const LONGEST_CLICK = 5; // Pixels. A pointer that moves further is dragging.
const DOUBLE_CLICK = 350; // Milliseconds within which a second click may follow.
const FARTHEST_CLICK = 12; // Heights. Near the horizon, a pixel spans many of them.
// The turn, the tilt and any zoom for each key.
const ORBITS = {
  ...{ j: [0.12, 0], l: [-0.12, 0], i: [0, 0.08], k: [0, -0.08] },
  ...{ "+": [0, 0, 0.9], "=": [0, 0, 0.9], "-": [0, 0, 1 / 0.9] },
};
const ARROWS = { ArrowLeft: "j", ArrowRight: "l", ArrowUp: "i", ArrowDown: "k" };
const DEGREES = 180 / Math.PI;

export class Camera {
  target = [0, 0.5, 0];
  /** Hears of the point [x, z] of the floor that was clicked once, and not dragged. */
  onClick = null;
  /** The direction that the figure faced at first, which the azimuth is counted from. */
  #heading = null;
  #eased;
  #lag;

  constructor() {
    Object.assign(this, HOME);
  }

  /** The direction from the figure to the camera, in radians from z towards x. */
  get angle() {
    return this.#heading + this.azimuth;
  }

  orbit(turn, tilt, zoom = 1) {
    this.azimuth += turn;
    this.elevation = clamp(this.elevation + tilt, [0.02, 1.45]);
    this.distance = clamp(this.distance * zoom, [1.2, 9]);
  }

  /** Lets pointer, wheel and keys on `element` move the camera, calling `moved` when they do. */
  listen(element, moved, { arrows }) {
    const move = (...change) => {
      this.orbit(...change);
      moved();
    };
    const home = () => {
      Object.assign(this, HOME);
      moved();
    };
    let [last, dragged, waiting] = [null, false, null];
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      [last, dragged] = [event, false];
    });
    element.addEventListener("pointermove", (event) => {
      if (event.pointerId !== last?.pointerId || !element.hasPointerCapture(event.pointerId))
        return;
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      dragged ||= Math.hypot(right, down) > LONGEST_CLICK;
      if (!dragged) return;
      move(-right / 140, down / 200);
      last = event;
    });
    element.addEventListener("click", (event) => {
      clearTimeout(waiting);
      if (dragged || event.detail > 1) return;
      const point = this.#floorAt(event);
      waiting = setTimeout(() => this.onClick?.(point), DOUBLE_CLICK);
    });
    const onWheel = (event) => {
      // The wheel scrolls the page, unless the stage has been clicked or the gesture is a pinch.
      if (document.activeElement !== element && !event.ctrlKey) return;
      event.preventDefault();
      move(0, 0, Math.exp(clamp(event.deltaY, [-100, 100]) / 600));
    };
    element.addEventListener("wheel", onWheel, { passive: false });
    element.addEventListener("dblclick", home);
    element.addEventListener("keydown", (event) => {
      // Shift may be down, for a run.
      const key = (arrows && ARROWS[event.key]) || event.key.toLowerCase();
      if (!(ORBITS[key] || key === "0") || isShortcut(event)) return;
      event.preventDefault();
      if (key === "0") home();
      else move(...ORBITS[key]);
    });
  }

  /** Keys drive relative to the camera, so only the first call turns it. */
  jumpTo(point, heading) {
    [this.target, this.#eased, this.#lag] = [point, point, [0, 0, 0]];
    this.#heading ??= heading;
  }

  /** Eases towards `point`: briskly along the floor, and slowly upwards, so that a jump shows. */
  follow(point, seconds) {
    const ease = (from, to, rate) => from + (to - from) * (1 - Math.exp(-rate * seconds));
    this.#eased = this.#eased.map((value, i) => ease(value, point[i], i === 1 ? 1.5 : 6));
    // Easing trails a steady run by a steady distance. Adding that back keeps the runner centred.
    this.#lag = this.#lag.map((value, i) =>
      i === 1 ? 0 : ease(value, point[i] - this.#eased[i], 3),
    );
    this.target = this.#eased.map((value, i) => value + this.#lag[i]);
  }

  /** The `matrix` that projects onto a canvas of this size, and where the eye and the light are. */
  view(width, height) {
    const turned = new DOMMatrix().rotate(0, this.angle * DEGREES, 0);
    const placed = new DOMMatrix()
      .translate(...this.target)
      .multiply(turned)
      .rotate(-this.elevation * DEGREES, 0, 0)
      .translate(0, 0, this.distance);
    const focal = 3.44 * Math.min(height, 1.15 * width);
    const lens = new DOMMatrix([
      ...[focal / width, 0, 0, 0],
      ...[0, focal / height, 0, 0],
      ...[0, 0, (NEAR + FAR) / (NEAR - FAR), -1],
      ...[0, 0, (2 * NEAR * FAR) / (NEAR - FAR), 0],
    ]);
    const { x, y, z } = turned.transformPoint(LIGHT);
    const matrix = lens.multiply(placed.inverse());
    return { matrix, eye: placeOf(placed), target: this.target, light: [x, y, z] };
  }

  /** The point [x, z] of the floor under a pointer, or null above the horizon. */
  #floorAt({ offsetX, offsetY, target: { clientWidth: width, clientHeight: height } }) {
    const { matrix, eye } = this.view(width, height);
    const pixel = { x: (2 * offsetX) / width - 1, y: 1 - (2 * offsetY) / height };
    const { x, y, z, w } = matrix.inverse().transformPoint(pixel);
    const ray = [x, y, z].map((value, i) => value / w - eye[i]);
    if (ray[1] >= 0) return null;
    const reach = Math.min(-eye[1] / ray[1], FARTHEST_CLICK / Math.hypot(...ray));
    return [eye[0] + reach * ray[0], eye[2] + reach * ray[2]];
  }
}
