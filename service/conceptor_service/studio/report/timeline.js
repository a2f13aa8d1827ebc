// Timelines: the parts that were found in takes, and a recording labelled with a model's patterns.

import { dropZone } from "../library/dropped.js";
import { patterns } from "../library/store.js";
import { takeRecordings } from "../library/uploads.js";
import { json, v1 } from "../shell/api.js";
import { h, hint, note, optionsOf, region } from "../shell/dom.js";
import { ticks } from "../shell/intervals.js";
import { count, listed, number, percent } from "../shell/words.js";

/** With more takes than this, each shows its timeline only when it is opened. */
const OPEN_TAKES = 3;

/** Null for a model without takes. */
export function takesCard({ report, frame_rate }) {
  const takes = report.patterns.filter(({ role }) => role === "take");
  if (!takes.length) return null;
  const entry = ({ name, frames, parts, left_out: leftOut, used }) => {
    const segments = [
      ...parts.map((part) => ({ ...part, pattern: part.name.slice(name.length + 1) })),
      ...leftOut.map((each) => ({ ...each, pattern: `Left out: ${each.reason}`, muted: true })),
    ];
    const facts = listed(count(parts.length, "part"), `${percent(used)} used`);
    return h(
      "details",
      { open: takes.length <= OPEN_TAKES },
      h("summary", h("b", name), " ", h("span.hint", facts)),
      timeline(segments, { frames, frame_rate }, frames),
    );
  };
  return region(
    "section.card.stack.takes",
    h("h2", "Parts of the takes"),
    hint("Each part is a pattern. Steering also plays what lies between."),
    report.missing.length > 0 && note("warn", `Missing: ${report.missing.join(", ")}.`),
    takes.map(entry),
  );
}

export function timelineCard(model, signal) {
  const result = h("div.labels", { "aria-live": "polite" });
  const uploads = h("ul.rows");
  const menu = h("select", {
    "aria-label": "Recording to label",
    onchange: () => label(patterns.get(menu.value)),
  });
  let latest = null;

  async function label(recording) {
    latest = recording;
    menu.value = recording?.id ?? "";
    if (!recording) return result.replaceChildren();
    result.replaceChildren(hint("Listening…"));
    const body = { recording: recording.id, track: true };
    const parts = await json(v1("models", model.id, "recognize"), { body, signal }).then(
      (found) => [
        timeline(found.segments, recording),
        ...found.warnings.map((warning) => note("warn", warning)),
      ],
      (error) => [note("bad", error.message)],
    );
    if (latest === recording) result.replaceChildren(...parts);
  }

  const offer = () => {
    menu.replaceChildren(...optionsOf(patterns.all(), "Or choose a stored pattern", latest?.id));
  };
  patterns.addEventListener("change", offer, { signal });
  offer();
  return region(
    "section.card.row.listen",
    h(
      "div",
      h("h2", "Label a recording"),
      hint("See which of this model’s patterns it holds, and when."),
    ),
    dropZone("Drop a recording, or browse", (files) => takeRecordings(files, uploads, label)),
    menu,
    uploads,
    result,
  );
}

/** A lane for each label, in the order in which they first appear, and last for what is unknown. */
function timeline(segments, { frames, frame_rate: rate }, total = segments.at(-1).stop) {
  const length = frames / (rate ?? 1);
  const time = (value) => number(value, 4) + (rate ? " s" : "");
  const placed = (element, start, stop) => {
    element.style.left = `${100 * start}%`;
    if (stop) element.style.width = `${100 * (stop - start)}%`;
    return element;
  };
  const lane = (name) => {
    const own = segments.filter(({ pattern }) => pattern === name);
    const shares = own.map(({ start, stop }) => [start / total, stop / total]);
    const bars = shares.map((ends) => {
      const title = ends.map((share) => time(share * length)).join(" to ");
      return placed(h("i", { role: "img", title }), ...ends);
    });
    return h(
      name === null || own[0].muted ? "div.lane.unknown" : "div.lane",
      h("span.name", { title: name }, name ?? "Unknown"),
      h("div.bars", bars),
      h("span.readout", percent(shares.reduce((sum, [a, b]) => sum + b - a, 0))),
    );
  };
  const names = [...new Set(segments.map(({ pattern }) => pattern))];
  const marks = ticks([0, length], 4).map((at) => placed(h("span", time(at)), at / length));
  return h(
    "div.timeline",
    names.sort((a, b) => (a === null) - (b === null)).map(lane),
    h("div.axis.hint", { "aria-hidden": "true" }, marks),
  );
}
