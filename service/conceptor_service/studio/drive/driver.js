// Drives the figure: reads the inputs and the goal on the floor, and keeps `move` in step with them.
//
// It acts when frames arrive from the service, and judges the way to a goal by the newest of them.
// So it steers equally well however seldom the page is drawn.

import { clamp } from "../shell/intervals.js";
import { Courses, REST } from "./courses.js";
import { gamepad, keyboard, touchStick, WALKING } from "./inputs.js";

const INTERVAL = 100; // Milliseconds between two moves from a stick or a goal.
const FAR = 3.5; // Heights. A goal beyond them is run to.
const CLOSE = 0.5; // Heights. Within them the figure slows down.
const STOPPING = 0.1; // Seconds of its speed that the figure covers as it comes to a stop.
const BRISK = 0.8; // Heights a second, which even a figure that stands may soon reach.
const SMOOTHING = 0.2; // Seconds over which that speed is averaged, against the body's sway.
const ORBIT_RATE = 2.5; // Radians a second, with a gamepad's right stick pushed fully.

/**
 * Returns the on-screen stick, `arrived` to call with each new frame's number and values,
 * `update` to call at each refresh, and `letGo` to call at a pause.
 */
export function driver(steering, performance, scene, stage, signal) {
  const courses = new Courses(steering);
  const stick = touchStick();
  const keys = keyboard(stage, () => steer({ atOnce: true }), signal);
  const pad = gamepad((index) => performance.playOnce(index));
  let figure = null; // {place, heading, speed, frame}, as of the newest frame.
  let way = null; // {push, heading}, as last asked for. Null while the figure is left alone.
  let [facing, upAxis, sentAt] = [null, "y", 0];

  function arrived(frame, values, cast, anew) {
    const now = scene.whereabouts(values);
    const step = now.place.map((value, i) => value - (figure ?? now).place[i]);
    // A run that begins anew puts the figure elsewhere than it was seen, and the goal goes along.
    const [x, , z] = scene.camera.target;
    if (anew) scene.goal &&= scene.goal.map((value, i) => value + now.place[i] - [x, z][i]);
    const seconds = (frame - figure?.frame) / performance.frameRate;
    const share = 1 - Math.exp(-seconds / SMOOTHING);
    const speed = anew ? 0 : figure.speed + share * (Math.hypot(...step) / seconds - figure.speed);
    [figure, upAxis] = [{ ...now, speed, frame }, cast.upAxis];
    if (way) steer();
  }

  const toGoal = () => scene.goal.map((value, i) => value - figure.place[i]);

  /** Whether the figure may have to be told to stop within so many seconds. */
  function arrivesWithin(seconds) {
    const reach = STOPPING * figure?.speed + seconds * Math.max(figure?.speed, BRISK);
    return way && scene.goal && Math.hypot(...toGoal()) < reach;
  }

  /** The way to the goal, or null once it is reached or passed. */
  function towardsGoal() {
    if (!scene.goal) return null;
    const [x, z] = toGoal();
    const [distance, heading] = [Math.hypot(x, z), Math.atan2(x, z)];
    const isPassed = way && Math.cos(heading - way.heading) < 0;
    if (isPassed || arrivesWithin(0)) return null;
    return { push: distance > FAR ? 1 : WALKING * clamp(distance / CLOSE, [0.6, 1]), heading };
  }

  /** Up on a stick is away from the camera. */
  const byStick = ({ x, y }) => ({
    push: Math.min(Math.hypot(x, y), 1),
    heading: scene.camera.angle + Math.atan2(x, -y),
  });

  function steer({ atOnce = false } = {}) {
    if (!figure) return;
    const held = keys.read() ?? stick.read() ?? pad.read();
    stick.show(held);
    // A body sways, so the way that it was last sent is the better guide to how it faces.
    const holds = keys.holdsFacing() || pad.holdsFacing();
    facing = holds ? (facing ?? way?.heading ?? figure.heading) : null;
    const wanted = held ? byStick(held) : towardsGoal();
    if (held || !wanted) scene.goal = null;
    if (!wanted && !way) return;
    if (wanted && way && !atOnce && Date.now() - sentAt < INTERVAL) return;
    if (!way)
      performance.recorder.stance = courses.move({ push: 0, heading: 0 }, figure.heading, upAxis);
    [way, sentAt] = [wanted, Date.now()];
    performance.drive(wanted ? courses.move(wanted, facing, upAxis) : REST);
  }

  function update(seconds) {
    const { x, y } = pad.look() ?? { x: 0, y: 0 };
    scene.camera.orbit(-ORBIT_RATE * seconds * x, -ORBIT_RATE * seconds * y);
    steer();
  }

  scene.camera.onClick = (point) => {
    if (!figure || !point) return;
    performance.set({ inPlace: false });
    [scene.goal, way] = [point, null];
    steer();
  };
  const forget = () => (scene.goal = way = null);
  // A pattern's button takes over from the goal.
  performance.addEventListener("change", ({ detail }) => detail?.mix && forget());
  // The run will go on at rest. Asking for that now would end the pause.
  const letGo = () => {
    if (way) performance.set({ move: REST });
    forget();
  };
  return { stick: stick.element, arrived, arrivesWithin, update, letGo };
}
