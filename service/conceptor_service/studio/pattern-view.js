// A stored pattern: its warnings and its curves.

import { patterns } from "./library/store.js";
import { column, liveliest } from "./report/channels.js";
import { chart } from "./report/chart.js";
import { load, v1 } from "./shell/api.js";
import { deleteButton } from "./shell/dialogs.js";
import { h } from "./shell/dom.js";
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
  const charts = h("div", { class: "charts" }, h("p", { class: "hint" }, "Loading…"));
  load(v1("patterns", id, "values"), signal).then(
    ({ values }) => {
      const curves = (channel) => ({ frameRate, line: column(values, channels.indexOf(channel)) });
      const card = (channel) =>
        h("div", { class: "card" }, chart(name, channels, channel, curves, signal));
      charts.replaceChildren(
        ...liveliest(channels, values, pattern.has_skeleton).slice(0, 6).map(card),
      );
    },
    (error) => charts.replaceChildren(h("p", { class: "note bad", role: "alert" }, error.message)),
  );
  return h(
    "div",
    {},
    h(
      "header",
      { class: "heading" },
      h("h1", {}, name),
      deleteButton(patterns, pattern, "Models that were trained on it go on working."),
      h("p", { class: "hint" }, facts),
    ),
    pattern.warnings.map((warning) => h("p", { class: "note warn" }, warning)),
    charts,
  );
}
