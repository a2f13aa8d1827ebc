// The list of patterns, each with a box to tick and its warnings.

import { byId, h, named, reconcile } from "../shell/dom.js";
import { forThePage } from "../shell/problems.js";
import { linkTo, markIfOpen } from "../shell/route.js";
import { count, listed, rate } from "../shell/words.js";
import { patterns, tick, ticked } from "./store.js";

let newest; // The id of the newest pattern of each name.

export function startPatternList() {
  const button = byId("tick-all");
  const render = () => {
    for (const id of ticked) if (!patterns.get(id)) ticked.delete(id);
    const all = patterns.all();
    newest = new Map(all.toReversed().map(({ name, id }) => [name, id]));
    reconcile(byId("patterns"), all, row);
    button.hidden = all.length < 2;
    button.textContent = ticked.size ? "Tick none" : "Tick all";
  };
  button.addEventListener("click", () => {
    if (ticked.size === 0) return tick(...patterns.all().reverse());
    ticked.clear();
    patterns.changed();
  });
  patterns.addEventListener("change", render);
  addEventListener("hashchange", render);
}

function row({ id, name, frames, channels, frame_rate, warnings }) {
  const onchange = () => {
    if (box.checked) return tick({ id, name });
    ticked.delete(id);
    patterns.changed();
  };
  const box = h("input.writes", { type: "checkbox", "aria-label": `Train on ${name}`, onchange });
  const facts = listed(count(frames, "frame"), `${channels.length} ch`, rate(frame_rate));
  const summary = h("small");
  const link = h("a", { href: linkTo("pattern", id) }, named("span", name), summary);
  const element = h("li.pattern-row", box, link, warningList(warnings));
  const update = () => {
    box.checked = ticked.has(id);
    summary.textContent = listed(newest.get(name) !== id && "older", facts);
    markIfOpen(link);
  };
  return Object.assign(element, { update });
}

export const warningList = (warnings) =>
  warnings.length > 0 &&
  h(
    "details.warnings",
    h("summary", count(warnings.length, "warning")),
    warnings.map((warning) => h("p", forThePage(warning))),
  );
