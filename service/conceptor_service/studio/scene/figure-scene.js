// The stage for skeletons: a figure on a floor, and a camera that follows it.

import { prepare } from "../shell/canvas.js";
import { h } from "../shell/dom.js";
import { buildBody, footOf, locate } from "./body.js";
import { Camera, wrapped } from "./camera.js";
import { drawFigure, drawShadow, posed } from "./figure.js";
import { drawFloor, drawGoal, drawTrail } from "./floor.js";
import { Footprints } from "./footprints.js";

// The file's axes in an order that puts up second and keeps left from right.
const AXES = { x: [2, 0, 1], y: [0, 1, 2], z: [1, 2, 0] };
const FLOOR_MEMORY = 3; // Seconds. The floor is the lowest that the figure has reached in them.
const COURSE_SECONDS = 0.25; // The figure's velocity is averaged over these, against its sway.
const UNDER_WAY = 0.12; // Heights a second. Any slower, and its hips say where it heads.

/** A frame holds each joint's x, y and z, and then a 0 or 1 for each foot that `restart` named. */
export function figureScene(canvas, { drivable }) {
  const camera = new Camera();
  let skeleton, feet, body, parts, prints, floor, lows, trail, clock;
  let [place, velocity, course] = [null, [0, 0], 0];
  let goal = null; // [x, z] from the figure, so that it outlives a restart.
  let chasing = false;

  const jointIn = (frame, joint) => AXES[skeleton.up_axis].map((axis) => frame[3 * joint + axis]);

  function advance(moment, seconds) {
    const raw = skeleton.joints.map((_, joint) => jointIn(moment.pose, joint));
    body ??= buildBody(skeleton, raw);
    const inHeights = (point) => point.map((value) => value / body.height);
    const points = raw.map(inHeights);
    settleFloor(points, seconds);
    const pose = points.map(([x, y, z]) => [x, y - floor, z]);
    parts = posed(body, pose);

    prints ??= new Footprints(feet.map((ankle) => footOf(body, ankle)));
    for (const frame of moment.passed) {
      const contacts = frame.slice(3 * skeleton.joints.length);
      prints.note((joint) => inHeights(jointIn(frame, joint)), contacts, clock);
    }

    const [x, y, z] = locate(body.centre, pose);
    const focus = [x, Math.max(0.92 * y, 0.3), z];
    const first = place === null;
    travelTo([x, z], locate(body.left, pose), seconds);
    if (first) camera.jumpTo(focus, course);
    else camera.follow(focus, seconds);
    if (chasing) camera.chase(course, seconds);
    // The trail's last point stays under the figure until it is a step from the one before.
    const before = trail.at(-2);
    if (before && Math.hypot(x - before[0], z - before[2]) < 0.05) trail.pop();
    trail = [...trail.slice(-70), [x, 0, z]];
  }

  function travelTo(next, left, seconds) {
    const step = next.map((value, i) => value - (place ?? next)[i]);
    const share = 1 - Math.exp(-seconds / COURSE_SECONDS);
    if (seconds > 0) velocity = velocity.map((v, i) => v + share * (step[i] / seconds - v));
    if (Math.hypot(...velocity) > UNDER_WAY) course = Math.atan2(...velocity);
    else if (body.left.length) course = Math.atan2(-left[2], left[0]);
    goal &&= goal.map((value, i) => value - step[i]);
    place = next;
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
    if (!place) return;
    if (feet.length) prints.draw(context, view, clock);
    else drawTrail(context, view, trail);
    if (goal) drawGoal(context, view, [place[0] + goal[0], 0, place[1] + goal[1]]);
    drawShadow(context, view, parts, size);
    drawFigure(context, view, parts);
  }

  /** Begins a run of this skeleton. `ankles` names the joint of each foot that has contacts. */
  function restart(next, ankles) {
    if (next !== skeleton) body = null;
    skeleton = next;
    const joints = ankles.map((ankle) => next.joints.findIndex(({ name }) => name === ankle));
    feet = joints.includes(-1) ? [] : joints;
    [floor, lows, trail, clock, prints, place, velocity] = [null, [], [], 0, null, null, [0, 0]];
  }

  /** From now on a click on the floor sets the goal, and calls `chosen`. */
  function takeGoals(chosen) {
    camera.onClick = ({ offsetX, offsetY }) => {
      const point = camera.view(canvas.clientWidth, canvas.clientHeight).floorAt(offsetX, offsetY);
      if (!point || !place) return;
      goal = point.map((value, i) => value - place[i]);
      chosen();
    };
    canvas.addEventListener("dblclick", () => (goal = null));
  }

  /** The distance in heights, the bearing in radians to the left, and a height in file units. */
  function wayToGoal() {
    if (!goal || !place) return null;
    const bearing = wrapped(Math.atan2(...goal) - course);
    return { distance: Math.hypot(...goal), bearing, height: body.height };
  }

  camera.listen(canvas, draw, { arrows: !drivable });
  canvas.classList.add("orbit");
  canvas.ariaLabel = drivable
    ? "The moving figure. Arrow keys drive it, shift runs, I, J, K and L orbit, space pauses."
    : "The moving figure. Arrow keys orbit, plus and minus zoom, space pauses.";
  const hint = drivable
    ? "Drive with the arrows and Shift, or click the floor"
    : "Drag to orbit · + − to zoom";
  return {
    advance,
    draw,
    restart,
    footer: h("span", { class: "hint wide-only" }, hint),
    takeGoals,
    wayToGoal,
    hasGoal: () => goal !== null,
    dropGoal: () => (goal = null),
    chase: (on) => (chasing = on),
  };
}
