// An orbit camera. The scene has y up and is measured in heights of the figure.

const NEAR = 0.15;
const HOME = { azimuth: 0.95, elevation: 0.2, distance: 2.6 };
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export class Camera {
  target = [0, 0.5, 0];
  /** The direction that the figure first faced, which the azimuth is counted from. */
  heading = 0;
  #eased;
  #lag;

  constructor() {
    Object.assign(this, HOME);
  }

  /** Lets pointer, wheel and keys on `element` move the camera, calling `moved` when they do. */
  listen(element, moved) {
    const move = (turn, tilt, zoom = 1) => {
      this.azimuth += turn;
      this.elevation = clamp(this.elevation + tilt, 0.02, 1.45);
      this.distance = clamp(this.distance * zoom, 1.2, 9);
      moved();
    };
    const home = () => {
      Object.assign(this, HOME);
      moved();
    };
    let last = null;
    element.addEventListener("pointerdown", (event) => {
      element.setPointerCapture(event.pointerId);
      last = event;
    });
    element.addEventListener("pointermove", (event) => {
      if (event.pointerId !== last?.pointerId || !element.hasPointerCapture(event.pointerId))
        return;
      move((last.clientX - event.clientX) / 140, (event.clientY - last.clientY) / 200);
      last = event;
    });
    const onWheel = (event) => {
      // The wheel scrolls the page, unless the stage has been clicked or the gesture is a pinch.
      if (document.activeElement !== element && !event.ctrlKey) return;
      event.preventDefault();
      move(0, 0, Math.exp(clamp(event.deltaY, -100, 100) / 600));
    };
    element.addEventListener("wheel", onWheel, { passive: false });
    element.addEventListener("dblclick", home);
    const keys = {
      ArrowLeft: () => move(0.12, 0),
      ArrowRight: () => move(-0.12, 0),
      ArrowUp: () => move(0, 0.08),
      ArrowDown: () => move(0, -0.08),
      "+": () => move(0, 0, 0.9),
      "=": () => move(0, 0, 0.9),
      "-": () => move(0, 0, 1 / 0.9),
      0: home,
    };
    element.addEventListener("keydown", (event) => {
      if (!keys[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      keys[event.key]();
    });
  }

  jumpTo(point) {
    [this.target, this.#eased, this.#lag] = [point, point, [0, 0, 0]];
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
    return {
      angle,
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
