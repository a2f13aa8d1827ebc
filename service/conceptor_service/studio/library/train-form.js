// Starts a training on the ticked patterns.

import { json, v1 } from "../shell/api.js";
import { attempt } from "../shell/dialogs.js";
import { byId } from "../shell/dom.js";
import { linkTo } from "../shell/route.js";
import { count } from "../shell/words.js";
import { models, patterns, ticked } from "./store.js";

export function startTrainForm() {
  const form = byId("train");
  const { title, cycles, kind, driver, seed, tolerance, start } = form.elements;
  patterns.addEventListener("change", () => {
    form.hidden = ticked.size === 0;
    start.textContent = `Train on ${count(ticked.size, "pattern")}`;
  });
  const train = async () => {
    const body = {
      patterns: [...ticked],
      name: title.value.trim() || undefined,
      kind: kind.value,
      driver: driver.value,
      seed: seed.value ? seed.valueAsNumber : undefined,
      tolerance: tolerance.value ? tolerance.valueAsNumber : undefined,
      settings: cycles.checked ? { cycles: true } : undefined,
    };
    const model = await json(v1("models"), { body });
    models.put(model);
    title.value = "";
    ticked.clear();
    patterns.changed();
    location.hash = linkTo("model", model.id);
    byId("view").focus({ preventScroll: true });
    for (const scrolled of [window, byId("lists")]) scrolled.scrollTo(0, 0);
  };
  form.addEventListener("submit", attempt(train));
}
