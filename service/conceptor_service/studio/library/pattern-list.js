// The list of patterns, each with a box to tick and its warnings.

import { byId, h, reconcile } from "../shell/dom.js";
import { linkTo, markIfOpen } from "../shell/route.js";
import { count, listed, rate } from "../shell/words.js";
import { patterns, ticked } from "./store.js";

export function startPatternList() {
  const button = byId("tick-all");
  const render = () => {
    for (const id of ticked) if (!patterns.get(id)) ticked.delete(id);
    const all = patterns.all();
    reconcile(byId("patterns"), all, row);
    button.hidden = all.length < 2;
    button.textContent = ticked.size ? "Tick none" : "Tick all";
  };
  button.addEventListener("click", () => {
    if (ticked.size) ticked.clear();
    else for (const { id } of patterns.all().reverse()) ticked.add(id);
    patterns.changed();
  });
  patterns.addEventListener("change", render);
  addEventListener("hashchange", render);
}

function row({ id, name, frames, channels, frame_rate, warnings }) {
  const onchange = () => {
    if (box.checked) ticked.add(id);
    else ticked.delete(id);
    patterns.changed();
  };
  const box = h("input", { type: "checkbox", "aria-label": `Train on ${name}`, onchange });
  const link = h(
    "a",
    { href: linkTo("pattern", id) },
    h("span", { class: "name", title: name }, name),
    h("small", {}, listed(count(frames, "frame"), `${channels.length} ch`, rate(frame_rate))),
  );
  const element = h("li", { class: "pattern-row" }, box, link, warningList(warnings));
  const update = () => {
    box.checked = ticked.has(id);
    markIfOpen(link);
  };
  return Object.assign(element, { update });
}

export const warningList = (warnings) =>
  warnings.length > 0 &&
  h(
    "details",
    { class: "warnings" },
    h("summary", {}, count(warnings.length, "warning")),
    warnings.map((warning) => h("p", {}, warning)),
  );
