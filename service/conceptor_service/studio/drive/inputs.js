// The keyboard, a gamepad and the on-screen stick. Each is read as a stick: {x, y} from -1 to 1,
// with x to the right and y ahead, or null while it is left alone.

import { h, isShortcut } from "../shell/dom.js";

/** How far a stick is pushed for a walk. All the way is a run. */
export const WALKING = 0.6;
const DEAD_ZONE = 0.15; // A worn gamepad rests about this far off centre.
const WAYS = {
  ...{ KeyW: "ahead", KeyA: "left", KeyS: "back", KeyD: "right" },
  ...{ ArrowUp: "ahead", ArrowLeft: "left", ArrowDown: "back", ArrowRight: "right" },
};

const FACING_KEY = "KeyF";
// Of a gamepad with the standard mapping: the left bumper and trigger.
const FACING_BUTTONS = [4, 6];

const pushed = (x, y) => (Math.hypot(x, y) > DEAD_ZONE ? { x, y } : null);

/** Keys drive while most of `stage` is in sight, unless the focused control has a use for them. */
export function keyboard(stage, changed, signal) {
  const held = new Set();
  let running = false;
  let inSight = true;
  const observer = new IntersectionObserver(
    (entries) => (inSight = entries.at(-1).intersectionRatio > 0.7),
    { threshold: 0.7 },
  );
  observer.observe(stage);
  signal.addEventListener("abort", () => observer.disconnect());

  const drives = (event) => {
    const { code, target } = event;
    if (!(WAYS[code] || code === FACING_KEY) || !inSight || isShortcut(event)) return false;
    if (stage.contains(target)) return true;
    if (code === "ArrowDown") return false; // It scrolls the page, until another key has driven.
    const ignoresLetters = "[type=checkbox], [type=radio], [type=range], .cast select";
    if (!code.startsWith("Arrow") && target.matches(ignoresLetters)) return true;
    return !target.closest("input, select, pre, dialog");
  };
  const onKey = (event) => {
    running = event.shiftKey;
    // macOS reports no key's release while Command is down.
    if (event.metaKey) held.clear();
    else if (event.type === "keyup") held.delete(event.code);
    else if (drives(event)) {
      event.preventDefault();
      held.add(event.code);
      stage.querySelector("canvas").focus({ preventScroll: true });
    }
    changed();
  };
  for (const type of ["keydown", "keyup"]) addEventListener(type, onKey, { signal });
  addEventListener("blur", () => held.clear(), { signal });

  const read = () => {
    const is = (way) => Number([...held].some((code) => WAYS[code] === way));
    const [x, y] = [is("right") - is("left"), is("ahead") - is("back")];
    const push = (running ? 1 : WALKING) / Math.hypot(x, y);
    return x || y ? { x: push * x, y: push * y } : null;
  };
  return { read, holdsFacing: () => held.has(FACING_KEY) };
}

/** `read` gives the left stick and `look` the right. `pressed(index)` hears of the face buttons. */
export function gamepad(pressed) {
  // Without the standard mapping, an axis may be a pedal or a throttle, which rests at one end.
  // A browser has no gamepads at all for a page on plain HTTP at another machine.
  const pads = () =>
    [...(navigator.getGamepads?.() ?? [])].filter((p) => p?.mapping === "standard");
  const isDown = (index) => pads().some((pad) => pad.buttons[index]?.pressed);
  const stick = (first) => {
    const each = pads().map(({ axes }) => pushed(axes[first], -axes[first + 1]));
    return each.find(Boolean) ?? null;
  };
  let wasDown = [];
  const read = () => {
    const down = [0, 1, 2, 3].map(isDown);
    const fresh = down.findIndex((is, index) => is && !wasDown[index]);
    wasDown = down;
    if (fresh >= 0) pressed(fresh);
    return stick(0);
  };
  return { read, look: () => stick(2), holdsFacing: () => FACING_BUTTONS.some(isDown) };
}

/** A stick for a finger or the mouse. `show` moves its knob, so it mirrors the other inputs too. */
export function touchStick() {
  let held = null;
  const onpointermove = (event) => {
    if (!element.hasPointerCapture(event.pointerId)) return;
    const { left, top, width } = element.getBoundingClientRect();
    const [x, y] = [event.clientX - left, event.clientY - top].map((at) => (2 * at) / width - 1);
    const beyond = Math.max(1, Math.hypot(x, y));
    held = pushed(x / beyond, -y / beyond);
  };
  const onpointerdown = (event) => {
    element.setPointerCapture(event.pointerId);
    onpointermove(event);
  };
  const knob = h("i");
  const listeners = { onpointerdown, onpointermove, onlostpointercapture: () => (held = null) };
  const element = h(
    "div.stick",
    { title: "Drag to drive", "aria-hidden": "true", ...listeners },
    knob,
  );
  const show = (stick) =>
    (knob.style.translate = stick ? `${60 * stick.x}% ${-60 * stick.y}%` : "");
  return { element, read: () => held, show };
}
