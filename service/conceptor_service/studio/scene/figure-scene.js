// The stage for skeletons: a figure on a floor, and a camera that follows it.

import { prepare } from "../shell/canvas.js";
import { h } from "../shell/dom.js";
import { buildBody, locate } from "./body.js";
import { Camera } from "./camera.js";
import { drawFigure, drawShadow, posed } from "./figure.js";
import { drawFloor, drawTrail } from "./floor.js";

// The file's axes in an order that puts up second and keeps left from right.
const AXES = { x: [2, 0, 1], y: [0, 1, 2], z: [1, 2, 0] };
const FLOOR_MEMORY = 3; // Seconds. The floor is the lowest that the figure has reached in them.

export function figureScene(canvas, { up_axis: up, joints }) {
  const camera = new Camera();
  let body = null;
  let parts = null;
  let floor, lows, trail, clock;

  function advance(moment, seconds) {
    const raw = joints.map((_, joint) => AXES[up].map((axis) => moment.pose[3 * joint + axis]));
    if (body === null) {
      body = buildBody(joints, raw);
      const [x, , z] = locate(body.left, raw);
      camera.heading = Math.atan2(-z, x);
    }
    const points = raw.map((point) => point.map((value) => value / body.height));
    settleFloor(points, seconds);
    const pose = points.map(([x, y, z]) => [x, y - floor, z]);
    parts = posed(body, pose);

    const [x, y, z] = locate(body.centre, pose);
    const focus = [x, Math.max(0.92 * y, 0.3), z];
    if (trail.length) camera.follow(focus, seconds);
    else camera.jumpTo(focus);
    // The trail's last point stays under the figure until it is a step from the one before.
    const before = trail.at(-2);
    if (before && Math.hypot(x - before[0], z - before[2]) < 0.05) trail.pop();
    trail = [...trail.slice(-70), [x, 0, z]];
  }

  function settleFloor(points, seconds) {
    const rings = posed(body, points).flatMap((part) => part.tubes.flat());
    const soles = rings.map(({ point, radius }) => point[1] - radius);
    clock += seconds;
    lows.push({ clock, y: Math.min(locate(body.centre, points)[1], ...soles) });
    while (lows[0].clock < clock - FLOOR_MEMORY) lows.shift();
    const lowest = Math.min(...lows.map(({ y }) => y));
    floor = floor === null ? lowest : Math.min(lowest, floor + (lowest - floor) * 2 * seconds);
  }

  function draw() {
    const { context, ...size } = prepare(canvas);
    const view = camera.view(size.width, size.height);
    drawFloor(context, view, camera.target, size);
    if (!parts) return;
    drawTrail(context, view, trail);
    drawShadow(context, view, parts, size);
    drawFigure(context, view, parts);
  }

  function restart() {
    [floor, lows, trail, clock] = [null, [], [], 0];
  }

  restart();
  camera.listen(canvas, draw);
  canvas.classList.add("orbit");
  canvas.ariaLabel = "The moving figure. Arrow keys orbit, plus and minus zoom, space pauses.";
  const footer = h("span", { class: "hint wide-only" }, "Drag to orbit · + − to zoom");
  return { advance, draw, restart, footer };
}
