// Drives the figure: reads the inputs and the goal on the floor, and keeps `move` in step with them.

import { Courses } from "./courses.js";
import { gamepad, keyboard, touchStick } from "./inputs.js";

// Milliseconds between two moves from a stick or a goal. Each one begins a transition.
const INTERVAL = 100;
// A character's own units say nothing of the model's, so its height is taken as so many legs.
const LEGS_IN_A_HEIGHT = 2.05;

/** Returns the on-screen stick, `update` to call at each refresh, and `letGo` to call at a pause. */
export function driver(steering, performance, scene, stage, signal) {
  const courses = new Courses(steering);
  const stick = touchStick();
  const inputs = [
    keyboard(stage, () => update({ atOnce: true }), signal),
    stick.read,
    gamepad((index) => performance.playOnce(index)),
  ];
  let active = false;
  let sentAt = 0;

  function towardsGoal() {
    const way = scene.wayToGoal();
    if (!way) return null;
    const height = performance.character ? LEGS_IN_A_HEIGHT * steering.leg_length : way.height;
    return courses.toGoal(way.distance * height, way.bearing);
  }

  function update({ atOnce = false } = {}) {
    const held = inputs.map((read) => read()).find(Boolean);
    stick.show(held);
    scene.chase(Boolean(held));
    // Between two runs there is no figure to measure the way from.
    if (!held && scene.hasGoal() && !scene.wayToGoal()) return;
    const wanted = held ? courses.byStick(held) : towardsGoal();
    if (held || !wanted) scene.dropGoal();
    if (!wanted && !active) return;
    if (wanted && active && !atOnce && Date.now() - sentAt < INTERVAL) return;
    [active, sentAt] = [Boolean(wanted), Date.now()];
    performance.drive(wanted ?? courses.rest);
  }

  scene.takeGoals(() => {
    performance.set({ inPlace: false });
    active = true;
    performance.drive(towardsGoal() ?? courses.rest, { wake: true });
  });
  // A pattern's button takes over from the goal.
  performance.addEventListener("change", ({ detail }) => {
    if (!detail?.mix) return;
    scene.dropGoal();
    active = false;
  });
  // The run will go on at rest. Asking for that now would end the pause.
  const letGo = () => {
    scene.dropGoal();
    if (active) performance.set({ move: courses.rest });
    active = false;
  };
  return { stick: stick.element, update, letGo };
}
