// The stage for skeletons: a figure on a floor, and a camera that follows it.

import { h } from "../shell/dom.js";
import { buildBody, footOf, locate } from "./body.js";
import { Camera } from "./camera.js";
import { mannequin, skinned } from "./figure.js";
import { floorShape, goalShapes, shadowShapes, trailShapes } from "./floor.js";
import { Footprints } from "./footprints.js";
import { placeOf, poser } from "./pose.js";
import { renderer } from "./renderer.js";

const FLOOR_MEMORY = 3; // Seconds. The floor is the lowest that the figure has reached in them.
const TRAIL = { dots: 70, step: 0.05 }; // The step is in heights.

/** A frame is one of `output: "pose"`, followed by a 0 or 1 for each foot that the header names. */
export function figureScene(canvas, { drivable }, signal) {
  const camera = new Camera();
  let painter = renderer(canvas);
  let cast, worldsOf, feet, body, look, pose, prints, floor, lows, trail, clock;

  /** In heights, and with the floor at `floor`. */
  function poseOf(frame, floor = 0) {
    const scale = new DOMMatrix().translate(0, -floor, 0).scale3d(1 / body.height);
    const worlds = worldsOf(frame, scale);
    return { worlds, points: worlds.map(placeOf) };
  }

  /** Where the figure is in a frame: its place [x, z], and its heading in radians from z to x. */
  function whereabouts(frame) {
    body ??= buildBody(cast.skeleton, worldsOf(frame).map(placeOf), cast.meshes?.heights.top);
    const { points } = poseOf(frame);
    const [[x, , z], left] = [locate(body.centre, points), locate(body.left, points)];
    return { place: [x, z], heading: Math.atan2(-left[2], left[0]) };
  }

  function advance(moment, seconds) {
    const { place, heading } = whereabouts(moment.pose);
    look ??= cast.meshes ? skinned(body, cast.meshes) : mannequin(body);
    prints ??= new Footprints(feet.map((ankle) => footOf(body, ankle)));
    const first = floor === null;
    settleFloor(poseOf(moment.pose), seconds);
    pose = poseOf(moment.pose, floor);
    for (const frame of feet.length ? moment.passed : []) {
      prints.note(poseOf(frame).points, frame.slice(-feet.length), clock);
    }
    const focus = [place[0], Math.max(0.92 * locate(body.centre, pose.points)[1], 0.42), place[1]];
    if (first) camera.jumpTo(focus, heading);
    else camera.follow(focus, seconds);
    const [x, z] = trail.at(-1) ?? [Infinity, 0];
    if (Math.hypot(place[0] - x, place[1] - z) > TRAIL.step)
      trail = [...trail.slice(-TRAIL.dots), place];
  }

  function settleFloor(unsettled, seconds) {
    clock += seconds;
    const y = Math.min(locate(body.centre, unsettled.points)[1], look.lowest(unsettled));
    lows = [...lows.filter((low) => low.clock > clock - FLOOR_MEMORY), { clock, y }];
    const lowest = Math.min(...lows.map(({ y }) => y));
    floor = floor === null ? lowest : Math.min(lowest, floor + (lowest - floor) * 2 * seconds);
  }

  function draw() {
    const view = camera.view(canvas.clientWidth, canvas.clientHeight);
    const figure = pose ? look.shapes() : [];
    const marks = pose ? (feet.length ? prints.shapes(clock) : trailShapes(trail)) : [];
    if (scene.goal) marks.push(...goalShapes(scene.goal));
    painter?.begin(view, pose ? look.bones(pose) : []);
    const shapes = [floorShape(view.target), marks, shadowShapes(figure, view.light), figure];
    for (const shape of shapes.flat()) painter?.draw(shape);
  }

  /** Begins a run of a cast, which is {skeleton, meshes?, joints?}, given the run's header. */
  function restart(next, header) {
    if (next !== cast) [body, look] = [null, null];
    cast = next;
    worldsOf = poser(cast.skeleton, header.channels);
    // The header names the model's ankles, and `joints` has the character's for them.
    const ankles = (header.feet ?? []).map((name) => cast.joints?.get(name) ?? name);
    const joints = ankles.map((ankle) => cast.skeleton.joints.findIndex((j) => j.name === ankle));
    feet = joints.includes(-1) ? [] : joints;
    [floor, lows, trail, clock, prints, pose] = [null, [], [], 0, null, null];
  }

  // A browser takes the context away when its graphics card is reset, and may give it back.
  canvas.addEventListener("webglcontextlost", (event) => event.preventDefault());
  canvas.addEventListener("webglcontextrestored", () => {
    painter = renderer(canvas);
    draw();
  });
  signal.addEventListener("abort", () => (canvas.width = canvas.height = 1)); // Frees its memory.
  camera.listen(canvas, draw, { arrows: !drivable });
  canvas.classList.add("orbit");
  canvas.ariaLabel = drivable
    ? "The moving figure. Arrow keys drive it, shift runs, F holds its facing, I, J, K and L orbit, space pauses."
    : "The moving figure. Arrow keys orbit, plus and minus zoom, space pauses.";
  const hint = drivable
    ? "Arrows or a click drive · Shift runs · F holds the facing"
    : "Drag to orbit · + − to zoom";
  const footer = painter
    ? h("span.hint.wide-only", hint)
    : h("span.note.warn", "The figure needs WebGL2, which this browser has turned off.");
  /** `goal` is the point [x, z] of the floor that is marked, if any. */
  const scene = { advance, draw, restart, footer, camera, whereabouts, goal: null };
  return scene;
}
