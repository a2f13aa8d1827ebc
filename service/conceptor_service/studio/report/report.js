// A model's report: for each pattern the verdict, and a free run over what it was to learn.

import { nameAfter, train } from "../library/training.js";
import { load, v1, withQuery } from "../shell/api.js";
import { attempt } from "../shell/dialogs.js";
import { h, hint, named, note, region } from "../shell/dom.js";
import { count, listed } from "../shell/words.js";
import { chart, column, liveliest } from "./chart.js";
import { heatMap } from "./heat-map.js";
import { gaitTable, measures } from "./measures.js";

/** As much as can be told apart in a chart. That is all of a clip, unless it is a long take. */
function shownFrames({ nature, frames, period }) {
  if (nature === "clip") return Math.min(frames, 3000);
  return Math.min(frames, nature === "cycle" && period ? Math.ceil(5 * period) : 100);
}

export function reportSection(model, signal) {
  const { report } = model;
  const missed = report.patterns.filter((pattern) => !pattern.meets_tolerance).length;
  const verdict = missed
    ? `${missed} of ${report.patterns.length} missed the tolerance. The model is usable all the same.`
    : "Every pattern meets the tolerance, measured on free runs of the network.";
  const isGeneral = (warning) => !report.patterns.some(({ advice }) => advice === warning);
  // The parts of takes have a timeline of their own, and a card only if they missed.
  const shown = report.patterns.filter((pattern) => !(pattern.take && pattern.meets_tolerance));
  const cards = shown.map((pattern) => patternCard(model, pattern, signal));
  const map = heatMap(model, signal);
  loadWhenSeen([...cards, map], signal);
  const legend = ["generated", "recorded"].flatMap((line) => [h(`i.${line}`), line]);
  const charts = cards.map((card) => card.element);
  return region(
    "section.report.stack",
    h(
      "div.section-head.row",
      h("div", h("h2", "Report"), hint(verdict)),
      h("p.legend.row.hint", legend),
    ),
    report.warnings.filter(isGeneral).map((warning) => note("warn", warning)),
    model.steering && gaitTable(model.steering),
    h("div.charts", charts),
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
        .then(part.fill)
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
  const place = h("div.chart");
  const remove = model.patterns.length > 1 && removeButton(model, name);
  const verdict = meets ? h("span.verdict.good", "Meets") : h("span.verdict.warn", "Misses");
  const driver = `${pattern.driver ?? model.driver} driver`;
  const element = h(
    "article.card.stack",
    h("div.section-head.row", named("h3", name), remove, verdict),
    hint(listed(pattern.role ?? nature, count(frames, "frame"), driver)),
    place,
    measures(pattern, model.has_skeleton),
    pattern.advice && note("warn", pattern.advice),
  );
  const fill = async () => {
    // The report judges the network itself, and planting would move the legs off the recording.
    const query = { pattern: name, steps: shownFrames(pattern), digits: 6 };
    const body = { ...query, stream: false, feet: model.has_skeleton ? "free" : undefined };
    const run = await load(v1("models", model.id, "generate"), signal, body);
    const target = await load(withQuery(v1("models", model.id, "target"), query), signal);
    const curves = (channel) => ({
      line: column(run.values, run.channels.indexOf(channel)),
      under: target && column(target.values, run.channels.indexOf(channel)),
      frameRate: run.frame_rate,
    });
    const [first] = liveliest(run.channels, run.values, model.has_skeleton);
    const isImported = model.patterns.some(
      (entry) => entry.name === (pattern.take ?? name) && !entry.id,
    );
    const remark = target
      ? isImported && "Drawn over the newest stored pattern of this name."
      : "The recording is not on this service.";
    place.replaceWith(chart(name, run.channels, first, curves, signal), remark ? hint(remark) : "");
  };
  const fail = (error) => place.replaceChildren(note("bad", error.message));
  return { element, fill, fail };
}

function removeButton(model, name) {
  const body = { base: model.id, remove: [name], name: nameAfter(model, "−", [name]) };
  const title = "Makes a new model without it. This one stays.";
  const onclick = attempt(() => train(body));
  return h("button.quiet.writes", { title, "aria-label": `Remove ${name}`, onclick }, "Remove");
}
