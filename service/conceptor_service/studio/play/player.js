// The stage and its controls, joined to a live run.

import { speedOf } from "../drive/courses.js";
import { driver } from "../drive/driver.js";
import { figureScene } from "../scene/figure-scene.js";
import { signalScene } from "../scene/signal-scene.js";
import { keepDrawn } from "../shell/canvas.js";
import { notify } from "../shell/dialogs.js";
import { h, isShortcut } from "../shell/dom.js";
import { listed, number, percent } from "../shell/words.js";
import { castOf } from "./cast.js";
import { controls } from "./controls.js";
import { LiveRun } from "./live.js";
import { Performance } from "./performance.js";
import { Playhead } from "./playhead.js";

const ONCE_KEYS = ["z", "x", "c", "v"];
const SLOW_DRAWING = 0.07; // Seconds for a picture, as a browser without a graphics card may need.
const LONGEST_WAIT = 2; // Seconds between two pictures.

export function player(model, signal) {
  const performance = new Performance(model);
  const canvas = h("canvas", { tabindex: 0, role: "img" });
  const caption = h("p.caption.name");
  const remark = h("p", { role: "status", hidden: true });
  const pause = h("button.pause", "Pause");
  const scene = model.has_skeleton
    ? figureScene(canvas, { drivable: Boolean(model.steering) }, signal)
    : signalScene(canvas, model);
  const foot = h("div.stage-foot.row", pause, oneShots(performance), scene.footer);
  const stage = h("div.stage", canvas, caption, remark, foot);
  const element = h(
    "section.card.player",
    { "aria-label": "Player" },
    stage,
    controls(model, performance, canvas, signal),
  );

  const say = (text, tone) => {
    Object.assign(remark, { textContent: text, hidden: !text, className: `note ${tone}` });
  };
  performance.watch(() => (caption.textContent = describe(performance)));

  const driving = model.steering && driver(model.steering, performance, scene, stage, signal);
  if (driving) stage.append(driving.stick);
  keepDrawn(canvas, scene.draw, signal);
  const toggle = run(model, performance, scene, { pause, say, driving }, signal);
  addEventListener("keydown", (event) => onKey(event, performance, toggle, element), { signal });
  return { element, performance };
}

function oneShots(performance) {
  const button = (name, index) => {
    const key = ONCE_KEYS[index]?.toUpperCase();
    const onclick = () => performance.playOnce(index);
    const label = `Perform ${name} once`;
    return h(
      "button",
      { "aria-label": label, title: label, "aria-keyshortcuts": key, onclick },
      name,
      key && h("kbd.wide-only", key),
    );
  };
  const { oneShots: names } = performance;
  return names.length > 0 && h("div.one-shots", names.map(button));
}

/** Plays until `signal` aborts. Returns the function that pauses and resumes. */
function run(model, performance, scene, { pause, say, driving }, signal) {
  let playhead = null;
  let playing = true;
  let cast = null; // Null while it is being fetched.
  // Someone who asked for less motion gets the first pose, and the rest at a press of Play.
  let stillFirst = matchMedia("(prefers-reduced-motion: reduce)").matches;

  const query = () => ({
    output: model.has_skeleton ? "pose" : "channels",
    in_place: performance.inPlace,
    ...(performance.hasFeet && { contacts: true, feet: performance.planted ? "planted" : "free" }),
    ...(performance.character && { character: performance.character }),
  });
  const live = new LiveRun(
    model.id,
    query,
    () => ({
      ...(performance.move ? { move: performance.move } : { mix: performance.mix }),
      speed: performance.speed,
    }),
    {
      header: (header, resumed) => {
        if (!resumed) performance.recorder.end();
        playhead = new Playhead(performance.frameRate);
        scene.restart(cast, header);
      },
      frames: ({ start, values, contacts }, nextFrame) => {
        playhead.push(
          contacts ? values.map((row, i) => row.concat(contacts[i].map(Number))) : values,
        );
        performance.recorder.reach(nextFrame);
        driving?.arrived(nextFrame, values.at(-1), cast, start === 0);
      },
      accepted: (message, frame) => {
        performance.recorder.note(message, frame);
        performance.set({});
      },
      remark: say,
      refused: (accepted) => performance.restore(accepted),
      stopped: () => setPlaying(false),
    },
  );
  const connect = () => (playing && cast && !document.hidden ? live.start() : live.stop());
  const setPlaying = (value) => {
    playing = value;
    pause.textContent = playing ? "Pause" : "Play";
    if (!playing) {
      driving?.letGo();
      performance.stopMorph();
    }
    connect();
  };
  const toggle = () => {
    setPlaying(!playing);
    if (playing && !cast) recast();
  };

  async function recast() {
    const { character } = performance;
    [cast, playhead] = [null, null];
    stillFirst ||= !playing;
    setPlaying(true);
    try {
      const fetched = await castOf(model, character, signal);
      if (signal.aborted || character !== performance.character) return;
      cast = fetched;
      connect();
    } catch (error) {
      if (signal.aborted || character !== performance.character) return;
      notify(error.message, "bad", error.remedy);
      if (!character) return setPlaying(false);
      performance.set({ character: null });
    }
  }

  let [before, drawnAt, drawing] = [0, 0, 0]; // Seconds. `drawing` is what the last picture took.
  const tick = (milliseconds) => {
    if (signal.aborted) return;
    requestAnimationFrame(tick);
    const now = milliseconds / 1000;
    if (drawnAt) [drawing, drawnAt] = [now - drawnAt, 0];
    // While the page draws, it hears nothing from the service. So if drawing is slow, it waits for
    // the socket to catch up, and begins no picture when the figure is about to reach its goal.
    if (playing && drawing > SLOW_DRAWING && now - before < drawing + LONGEST_WAIT) {
      if (playhead?.isBehind || driving?.arrivesWithin(2 * drawing)) return;
    }
    playhead?.forgive();
    const seconds = Math.min(now - before, 1);
    before = now;
    driving?.update(seconds);
    const moment = playing && playhead?.advance(seconds);
    if (moment) {
      scene.advance(moment, seconds);
      scene.draw();
      drawnAt = now;
      if (stillFirst) setPlaying(false);
      stillFirst = false;
    }
  };

  let asked = query();
  performance.addEventListener("change", ({ detail }) => {
    if (signal.aborted) return;
    const was = asked;
    asked = query();
    if (asked.character !== was.character) recast();
    else if (JSON.stringify(asked) !== JSON.stringify(was)) connect();
    if (!detail) return;
    stillFirst = false;
    if (!playing) setPlaying(true);
    live.steer(detail);
  });
  pause.addEventListener("click", toggle);
  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", () => live.stop());
  recast();
  requestAnimationFrame(tick);
  return toggle;
}

/** Keys count with the focus in the player, or on nothing in particular. */
function onKey(event, performance, toggle, player) {
  const { key, target } = event;
  if (!player.contains(target) && !target.matches("body, main, a")) return;
  // On a French keyboard, the key that drives ahead types a Z.
  if (event.defaultPrevented) return;
  const typing = target.matches("select, input[type=number]");
  if (typing || isShortcut(event)) return;
  if (/^[1-9]$/.test(key) && key <= performance.names.length) {
    performance.play(key - 1);
  } else if (ONCE_KEYS.includes(key.toLowerCase()) && !event.repeat) {
    performance.playOnce(ONCE_KEYS.indexOf(key.toLowerCase()));
  } else if (key === " " && target.matches("canvas")) {
    event.preventDefault();
    toggle();
  }
}

function describe({ mix, move, morph, morphing }) {
  if (move && speedOf(move) === 0) return "standing";
  if (move) return listed(`speed ${number(speedOf(move))}`, move.facing && "facing held");
  if (morphing) return `${morph.source} → ${morph.target}`;
  if (mix.length === 1) return mix[0][0];
  return mix.map(([name, weight]) => `${percent(weight)} ${name}`).join(" + ");
}
