// The list of models, which follows those that are in training.

import { events, v1 } from "../shell/api.js";
import { byId, h, named, reconcile } from "../shell/dom.js";
import { linkTo, markIfOpen } from "../shell/route.js";
import { count, percent } from "../shell/words.js";
import { isUnfinished, models } from "./store.js";

// A browser opens only six connections to a host, and the rest of the page needs some.
const MOST_FOLLOWED = 3;
const followed = new Set();

export function startModelList() {
  const render = () => {
    const all = models.all();
    reconcile(byId("models"), all, row);
    byId("no-models").hidden = all.length > 0;
    for (const { id } of all.filter(isUnfinished).reverse()) {
      if (!followed.has(id) && followed.size < MOST_FOLLOWED) follow(id);
    }
  };
  models.addEventListener("change", render);
  addEventListener("hashchange", render);
}

function row({ id, name }) {
  const dot = h("span");
  const summary = h("small");
  const link = h("a.row", { href: linkTo("model", id) }, dot, named("span", name), summary);
  const update = (model) => {
    const misses = model.report?.meets_tolerance === false;
    dot.className = `dot ${misses ? "misses" : model.status}`;
    summary.textContent =
      { ready: count(model.patterns.length, "pattern"), training: percent(model.progress) }[
        model.status
      ] ?? model.status;
    markIfOpen(link);
  };
  return Object.assign(h("li.model-row", link), { update });
}

async function follow(id) {
  followed.add(id);
  const goesOn = () => models.get(id) && isUnfinished(models.get(id));
  while (goesOn()) {
    try {
      for await (const model of events(v1("models", id, "events"))) {
        if (goesOn()) models.put(model);
      }
    } catch (error) {
      if (error.code === "not_found") models.forget(id);
      if (error.code === "unauthorized") return;
      if (goesOn()) models.put({ ...models.get(id), message: "Waiting for the service to return" });
    }
    if (goesOn()) await new Promise((resolve) => setTimeout(resolve, 1500));
  }
  followed.delete(id);
  models.changed();
}
