// The stage for skeletons: a figure on a floor, and a camera that follows it.

import { prepare } from "../shell/canvas.js";
import { h } from "../shell/dom.js";
import { buildBody } from "./body.js";
import { Camera } from "./camera.js";
import { drawFigure, drawShadow } from "./figure.js";
import { drawFloor, drawTrail } from "./floor.js";

// The file's axes in an order that puts up second and keeps left from right.
const AXES = { x: [2, 0, 1], y: [0, 1, 2], z: [1, 2, 0] };
const FLOOR_MEMORY = 3; // Seconds. The floor is the lowest that the figure has reached in them.
const SOLE = 0.014;

export function figureScene(canvas, { up_axis: up, joints }) {
  const camera = new Camera();
  let body = null;
  let pose = null;
  let floor, lows, trail, clock;

  function advance(moment, seconds) {
    const raw = joints.map((_, joint) => AXES[up].map((axis) => moment.pose[3 * joint + axis]));
    const first = body === null;
    body ??= buildBody(joints, raw);
    const points = raw.map((point) => point.map((value) => value / body.height));
    const drawn = body.parts.flatMap((part) => part.bones.map((bone) => points[bone.to]));
    const shown = drawn.length ? drawn : points;

    clock += seconds;
    lows.push({ clock, y: Math.min(...shown.map((point) => point[1])) - SOLE });
    while (lows[0].clock < clock - FLOOR_MEMORY) lows.shift();
    const lowest = Math.min(...lows.map(({ y }) => y));
    floor = floor === null ? lowest : Math.min(lowest, floor + (lowest - floor) * 2 * seconds);
    pose = points.map(([x, y, z]) => [x, y - floor, z]);

    const [x, y, z] = pose[body.centre];
    if (first) camera.heading = facing(body, pose);
    camera.follow([x, Math.max(0.9 * y, 0.3), z], trail.length ? seconds : Infinity);
    const last = trail.at(-1);
    if (!last || Math.hypot(x - last[0], z - last[2]) > 0.05) trail = [...trail.slice(-70), [x, 0, z]];
  }

  function draw() {
    const { context, ...size } = prepare(canvas);
    const view = camera.view(size.width, size.height);
    drawFloor(context, view, camera.target, size);
    if (!pose) return;
    drawTrail(context, view, [...trail, [pose[body.centre][0], 0, pose[body.centre][2]]]);
    drawShadow(context, view, body, pose, size);
    drawFigure(context, view, body, pose);
  }

  function restart() {
    [floor, lows, trail, clock] = [null, [], [], 0];
  }

  restart();
  camera.listen(canvas, draw);
  canvas.classList.add("orbit");
  canvas.ariaLabel = "The moving figure. Arrow keys orbit, plus and minus zoom, space pauses.";
  const footer = h("span", { class: "hint wide-only" }, "Drag or use the arrow keys to orbit · + − to zoom");
  return { advance, draw, restart, footer };
}

/** The way the figure looks, from where its left and right limbs begin. */
function facing(body, pose) {
  const across = [0, 0];
  for (const { side, bones } of body.parts.filter((part) => part.side)) {
    const [x, , z] = pose[bones[0].to].map((value, i) => value - pose[body.centre][i]);
    across[0] += side === "left" ? x : -x;
    across[1] += side === "left" ? z : -z;
  }
  return Math.atan2(-across[1], across[0]);
}
