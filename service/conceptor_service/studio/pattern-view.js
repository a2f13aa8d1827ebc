// A stored pattern: its warnings and its curves.

import { patterns } from "./library/store.js";
import { chart, column, liveliest } from "./report/chart.js";
import { load, v1 } from "./shell/api.js";
import { deleteButton } from "./shell/dialogs.js";
import { failure, h, hint, note } from "./shell/dom.js";
import { count, listed, number, rate } from "./shell/words.js";

export function patternView(pattern, signal) {
  const { id, name, frames, channels, frame_rate: frameRate } = pattern;
  const facts = listed(
    count(frames, "frame"),
    frameRate && `${number(frames / frameRate)} s`,
    count(channels.length, "channel"),
    rate(frameRate),
    pattern.has_skeleton && "with a skeleton",
  );
  const charts = h("div.charts", hint("Loading…"));
  load(v1("patterns", id, "values"), signal).then(
    ({ values }) => {
      const curves = (channel) => ({ frameRate, line: column(values, channels.indexOf(channel)) });
      const card = (channel) => h("div.card", chart(name, channels, channel, curves, signal));
      charts.replaceChildren(
        ...liveliest(channels, values, pattern.has_skeleton).slice(0, 6).map(card),
      );
    },
    (error) => charts.replaceChildren(failure(error.message)),
  );
  const remove = deleteButton(patterns, pattern, "Models that were trained on it go on working.");
  const heading = h("header.heading.row", h("h1", name), remove, hint(facts));
  const warnings = pattern.warnings.map((warning) => note("warn", warning));
  return h("div.stack", heading, warnings, charts);
}
