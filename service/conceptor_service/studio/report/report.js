// A model's report: for each pattern the verdict, and a free run over its recording.

import { patterns } from "../library/store.js";
import { nameAfter, train } from "../library/training.js";
import { json, v1 } from "../shell/api.js";
import { attempt } from "../shell/dialogs.js";
import { h } from "../shell/dom.js";
import { count, listed } from "../shell/words.js";
import { column, isAngle, liveliest, resampled, unwrapped } from "./channels.js";
import { chart } from "./chart.js";
import { heatMap } from "./heat-map.js";
import { gaitTable, measures } from "./measures.js";

/** A clip is shown whole; of what repeats or never ends, as much as can be told apart. */
function shownFrames({ nature, frames, period }) {
  if (nature === "clip") return Math.min(frames, 20_000);
  return Math.min(frames, nature === "cycle" && period ? Math.ceil(5 * period) : 100);
}

export function reportSection(model, signal) {
  const { report } = model;
  const missed = report.patterns.filter((pattern) => !pattern.meets_tolerance).length;
  const verdict = missed
    ? `${missed} of ${report.patterns.length} missed the tolerance. The model is usable all the same.`
    : "Every pattern meets the tolerance, measured on free runs of the network.";
  const isGeneral = (warning) => !report.patterns.some(({ advice }) => advice === warning);
  const cards = report.patterns.map((pattern) => patternCard(model, pattern, signal));
  const map = heatMap(model, signal);
  loadWhenSeen([...cards, map], signal);
  return h(
    "section",
    { class: "report", "aria-labelledby": "report-title" },
    h(
      "div",
      { class: "section-head" },
      h("div", {}, h("h2", { id: "report-title" }, "Report"), h("p", { class: "hint" }, verdict)),
      h(
        "p",
        { class: "legend hint" },
        h("i", { class: "generated" }),
        "generated",
        h("i", { class: "recorded" }),
        "recorded",
      ),
    ),
    report.warnings.filter(isGeneral).map((warning) => h("p", { class: "note warn" }, warning)),
    model.steering && gaitTable(model.steering),
    h(
      "div",
      { class: "charts" },
      cards.map((card) => card.element),
    ),
    map.element,
  );
}

/** A model may have hundreds of patterns: load each part as it nears the screen, one at a time. */
function loadWhenSeen(parts, signal) {
  let queue = Promise.resolve();
  const onSeen = (entries) => {
    for (const { target } of entries.filter((entry) => entry.isIntersecting)) {
      observer.unobserve(target);
      const part = parts.find(({ element }) => element === target);
      queue = queue
        .then(part.load)
        .catch(part.fail)
        .then(() => (target.ariaBusy = "false"));
    }
  };
  const observer = new IntersectionObserver(onSeen, { rootMargin: "300px" });
  for (const { element } of parts) {
    element.ariaBusy = "true";
    observer.observe(element);
  }
  signal.addEventListener("abort", () => observer.disconnect());
}

function patternCard(model, pattern, signal) {
  const { name, nature, frames, meets_tolerance: meets } = pattern;
  const place = h("div", { class: "chart" });
  const element = h(
    "article",
    { class: "card" },
    h(
      "div",
      { class: "section-head" },
      h("h3", { class: "name", title: name }, name),
      model.patterns.length > 1 && removeButton(model, name),
      h("span", { class: `verdict ${meets ? "meets" : "misses"}` }, meets ? "Meets" : "Misses"),
    ),
    h(
      "p",
      { class: "hint" },
      listed(
        pattern.role ?? nature,
        count(frames, "frame"),
        `${pattern.driver ?? model.driver} driver`,
      ),
    ),
    place,
    measures(pattern, model.has_skeleton),
    pattern.advice && h("p", { class: "note warn" }, pattern.advice),
  );
  const load = async () => {
    const body = { pattern: name, steps: shownFrames(pattern), stream: false };
    const run = await json(v1("models", model.id, "generate"), { body, signal });
    const stored = patterns.get(model.patterns.find((entry) => entry.name === name).id);
    const recording = stored && (await json(v1("patterns", stored.id, "values"), { signal }));
    const curves = (channel) => overlay(model, pattern, run, recording, channel);
    const [first] = liveliest(run.channels, run.values, model.has_skeleton);
    place.replaceWith(
      chart(name, run.channels, first, curves, signal),
      ...(stored ? [] : [h("p", { class: "hint" }, "The recording is not on this service.")]),
    );
  };
  const fail = (error) => place.replaceChildren(h("p", { class: "note bad" }, error.message));
  return { element, load, fail };
}

function removeButton(model, name) {
  const remove = () =>
    train({ base: model.id, remove: [name], name: nameAfter(model, "−", [name]) });
  const title = "Makes a new model without it. This one stays.";
  return h(
    "button",
    { class: "quiet", title, "aria-label": `Remove ${name}`, onclick: attempt(remove) },
    "Remove",
  );
}

function overlay(model, pattern, run, recording, channel) {
  const line = column(run.values, run.channels.indexOf(channel));
  const index = recording?.channels.indexOf(channel) ?? -1;
  if (index < 0) return { line, frameRate: run.frame_rate };
  const stride = recording.frame_rate && run.frame_rate ? recording.frame_rate / run.frame_rate : 1;
  const wraps = model.has_skeleton && isAngle(channel);
  const whole = column(recording.values, index);
  const part = resampled(
    wraps ? unwrapped(whole) : whole,
    pattern.first_frame * stride,
    stride,
    line.length,
  );
  return { line, under: wraps ? unwrapped(part, line[0]) : part, frameRate: run.frame_rate };
}
