// An orbit camera. The scene has y up and is measured in heights of the figure.

import { clamp } from "../shell/intervals.js";

const NEAR = 0.15;
const HOME = { azimuth: 0.95, elevation: 0.2, distance: 2.6 };
// From behind, the driver's left is the figure's, and its footprints are in sight.
const BEHIND = { azimuth: 2.5, elevation: 0.34, distance: 3.1 };
const CHASE_RATE = 2; // In 1/s.
const LONGEST_CLICK = 5; // Pixels. A pointer that moves further is dragging.
const FARTHEST_CLICK = 12; // Heights. Near the horizon, a pixel spans many of them.

/** The same angle, from -π to π. */
export const wrapped = (angle) => Math.atan2(Math.sin(angle), Math.cos(angle));

export class Camera {
  target = [0, 0.5, 0];
  /** The direction that the figure faced, which the azimuth is counted from. */
  heading = 0;
  /** Hears of a click that was no drag. */
  onClick = null;
  #movedByHand = false;
  #eased;
  #lag;

  constructor() {
    Object.assign(this, HOME);
  }

  /** Lets pointer, wheel and keys on `element` move the camera, calling `moved` when they do. */
  listen(element, moved, { arrows }) {
    const move = (turn, tilt, zoom = 1) => {
      this.#movedByHand = true;
      this.azimuth += turn;
      this.elevation = clamp(this.elevation + tilt, [0.02, 1.45]);
      this.distance = clamp(this.distance * zoom, [1.2, 9]);
      moved();
    };
    const home = () => {
      Object.assign(this, HOME);
      this.#movedByHand = false;
      moved();
    };
    let [last, dragged] = [null, false];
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
    element.addEventListener("click", (event) => dragged || this.onClick?.(event));
    const onWheel = (event) => {
      // The wheel scrolls the page, unless the stage has been clicked or the gesture is a pinch.
      if (document.activeElement !== element && !event.ctrlKey) return;
      event.preventDefault();
      move(0, 0, Math.exp(clamp(event.deltaY, [-100, 100]) / 600));
    };
    element.addEventListener("wheel", onWheel, { passive: false });
    element.addEventListener("dblclick", home);
    const keys = {
      j: () => move(0.12, 0),
      l: () => move(-0.12, 0),
      i: () => move(0, 0.08),
      k: () => move(0, -0.08),
      "+": () => move(0, 0, 0.9),
      "=": () => move(0, 0, 0.9),
      "-": () => move(0, 0, 1 / 0.9),
      0: home,
    };
    if (arrows) {
      Object.assign(keys, {
        ArrowLeft: keys.j,
        ArrowRight: keys.l,
        ArrowUp: keys.i,
        ArrowDown: keys.k,
      });
    }
    element.addEventListener("keydown", (event) => {
      // Shift may be down, for a run.
      const action = keys[event.key] ?? keys[event.key.toLowerCase()];
      if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      action();
    });
  }

  jumpTo(point, heading) {
    [this.target, this.#eased, this.#lag, this.heading] = [point, point, [0, 0, 0], heading];
  }

  /** Turns with the figure, and swings round behind it unless the user has chosen a view. */
  chase(heading, seconds) {
    const share = 1 - Math.exp(-CHASE_RATE * seconds);
    this.heading += share * wrapped(heading - this.heading);
    if (this.#movedByHand) return;
    for (const [name, value] of Object.entries(BEHIND)) this[name] += share * (value - this[name]);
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

  /** The projection onto a canvas of this size. */
  view(width, height) {
    const angle = this.heading + this.azimuth;
    const [sinA, cosA] = [Math.sin(angle), Math.cos(angle)];
    const [sinE, cosE] = [Math.sin(this.elevation), Math.cos(this.elevation)];
    const focal = 1.72 * Math.min(height, 1.15 * width);
    const toEye = (point) => {
      const [x, y, z] = point.map((value, i) => value - this.target[i]);
      const towards = x * sinA + z * cosA;
      return [
        x * cosA - z * sinA,
        y * cosE - towards * sinE,
        this.distance - y * sinE - towards * cosE,
      ];
    };
    const toScreen = ([x, y, depth]) => {
      const zoom = focal / Math.max(depth, NEAR);
      return { x: width / 2 + x * zoom, y: height * 0.49 - y * zoom, zoom, depth };
    };
    const floorAt = (screenX, screenY) => {
      // The ray through that pixel, for each unit of depth: to the right, up and to the camera.
      const [right, above] = [(screenX - width / 2) / focal, (height * 0.49 - screenY) / focal];
      const [up, towards] = [above * cosE - sinE, -above * sinE - cosE];
      if (up >= 0) return null;
      const depth = Math.min(-(this.target[1] + this.distance * sinE) / up, FARTHEST_CLICK);
      const [across, near] = [right * depth, this.distance * cosE + towards * depth];
      const [x, , z] = this.target;
      return [x + across * cosA + near * sinA, z - across * sinA + near * cosA];
    };
    return {
      angle,
      /** The [x, z] of the floor that a pixel shows, or null above the horizon. */
      floorAt,
      horizon: height * 0.49 - focal * Math.tan(this.elevation),
      point: (point) => toScreen(toEye(point)),
      /** The corners of a polygon on the screen, less what lies behind the camera. */
      polygon: (points) => clipped(points.map(toEye)).map(toScreen),
    };
  }
}

function clipped(corners) {
  return corners.flatMap((a, i) => {
    const b = corners[(i + 1) % corners.length];
    const kept = a[2] >= NEAR ? [a] : [];
    if (a[2] >= NEAR === b[2] >= NEAR) return kept;
    const share = (NEAR - a[2]) / (b[2] - a[2]);
    return [...kept, a.map((value, axis) => value + (b[axis] - value) * share)];
  });
}
