// The stage and its controls, joined to a live run.

import { figureScene } from "../scene/figure-scene.js";
import { signalScene } from "../scene/signal-scene.js";
import { json, v1 } from "../shell/api.js";
import { keepDrawn } from "../shell/canvas.js";
import { h } from "../shell/dom.js";
import { percent } from "../shell/words.js";
import { controls } from "./controls.js";
import { LiveRun } from "./live.js";
import { Performance } from "./performance.js";
import { Playhead } from "./playhead.js";

export function player(model, signal) {
  const performance = new Performance(model);
  const canvas = h("canvas", { tabindex: 0, role: "img" });
  const caption = h("p", { class: "caption" });
  const remark = h("p", { role: "status", hidden: true });
  const pause = h("button", { class: "pause" }, "Pause");
  const stage = h(
    "div",
    { class: "stage" },
    canvas,
    caption,
    remark,
    h("div", { class: "stage-foot" }, pause),
  );
  const element = h(
    "section",
    { class: "card player", "aria-label": "Player" },
    stage,
    controls(model, performance),
  );

  const say = (text, tone) => {
    Object.assign(remark, { textContent: text, hidden: !text, className: `note ${tone}` });
  };
  const showCaption = () => (caption.textContent = describe(performance));
  performance.addEventListener("change", showCaption);
  showCaption();

  const build = async () =>
    model.has_skeleton
      ? figureScene(canvas, await json(v1("models", model.id, "skeleton"), { signal }))
      : signalScene(canvas, model);
  build().then(
    (scene) => {
      if (signal.aborted) return;
      pause.after(scene.footer);
      keepDrawn(canvas, scene.draw, signal);
      const toggle = run(model, performance, scene, { pause, say }, signal);
      element.addEventListener("keydown", (event) => onKey(event, performance, toggle));
    },
    (error) => say(error.message, "bad"),
  );
  return { element, performance };
}

/** Plays until `signal` aborts. Returns the function that pauses and resumes. */
function run(model, performance, scene, { pause, say }, signal) {
  let playhead = null;
  let playing = false;
  let inPlace = performance.inPlace;
  // Someone who asked for less motion gets the first pose, and the rest at a press of Play.
  let stillFirst = matchMedia("(prefers-reduced-motion: reduce)").matches;

  const live = new LiveRun(
    model.id,
    () => ({ output: model.has_skeleton ? "positions" : "channels", in_place: inPlace }),
    () => ({
      mix: performance.mix,
      speed: model.driver === "self" ? undefined : performance.speed,
    }),
    {
      header: () => {
        playhead = new Playhead(performance.frameRate);
        scene.restart();
      },
      frames: (rows) => playhead.push(rows),
      remark: say,
      refused: (accepted) => performance.restore(accepted),
      stopped: () => setPlaying(false),
    },
  );
  const connect = () => (playing && !document.hidden ? live.start() : live.stop());
  const setPlaying = (value) => {
    playing = value;
    pause.textContent = playing ? "Pause" : "Play";
    connect();
  };
  const toggle = () => setPlaying(!playing);

  let before = 0;
  const tick = (now) => {
    if (signal.aborted) return;
    const seconds = Math.min((now - before) / 1000, 0.25);
    before = now;
    const moment = playing && playhead?.advance(seconds);
    if (moment) {
      scene.advance(moment, seconds);
      scene.draw();
      if (stillFirst) setPlaying(false);
      stillFirst = false;
    }
    requestAnimationFrame(tick);
  };

  performance.addEventListener("change", ({ detail }) => {
    if (signal.aborted) return;
    if (inPlace !== performance.inPlace) {
      inPlace = performance.inPlace;
      connect();
    } else if (detail && playing) live.steer(detail);
    else if (detail) setPlaying(true);
  });
  pause.addEventListener("click", toggle);
  document.addEventListener("visibilitychange", connect, { signal });
  signal.addEventListener("abort", () => live.stop());
  setPlaying(true);
  requestAnimationFrame(tick);
  return toggle;
}

function onKey(event, performance, toggle) {
  const typing = event.target.matches("select, input[type=number]");
  if (typing || event.ctrlKey || event.metaKey || event.altKey) return;
  if (/^[1-9]$/.test(event.key) && event.key <= performance.names.length) {
    performance.play(event.key - 1);
  } else if (event.key === " " && event.target.matches("canvas")) {
    event.preventDefault();
    toggle();
  }
}

function describe({ mix, morph, morphing }) {
  if (morphing) return `${morph.source} → ${morph.target}`;
  if (mix.length === 1) return mix[0][0];
  return mix.map(([name, weight]) => `${percent(weight)} ${name}`).join(" + ");
}
