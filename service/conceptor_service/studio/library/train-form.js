// Trains a new model on the ticked patterns, or adds them to the model that is open.

import { attempt } from "../shell/dialogs.js";
import { byId } from "../shell/dom.js";
import { route } from "../shell/route.js";
import { count } from "../shell/words.js";
import { models, patterns, ticked } from "./store.js";
import { nameAfter, train } from "./training.js";

export function startTrainForm() {
  const form = byId("train");
  const { title, cycles, kind, driver, seed, tolerance, start, add } = form.elements;
  const openModel = () => (route().kind === "model" ? models.get(route().id) : undefined);
  const render = () => {
    form.hidden = ticked.size === 0;
    start.textContent = `Train on ${count(ticked.size, "pattern")}`;
    add.hidden = openModel()?.status !== "ready";
    add.textContent = `Add to “${openModel()?.name}”`;
  };
  for (const store of [patterns, models]) store.addEventListener("change", render);
  addEventListener("hashchange", render);

  const submit = async (fields, name) => {
    await train({ patterns: [...ticked], name: title.value.trim() || name, ...fields });
    title.value = "";
    ticked.clear();
    patterns.changed();
  };
  const afresh = () =>
    submit({
      kind: kind.value,
      driver: driver.value,
      seed: seed.value ? seed.valueAsNumber : undefined,
      tolerance: tolerance.value ? tolerance.valueAsNumber : undefined,
      settings: cycles.checked ? { cycles: true } : undefined,
    });
  const extend = () => {
    const names = [...ticked].map((id) => patterns.get(id).name);
    return submit({ base: openModel().id }, nameAfter(openModel(), "+", names));
  };
  form.addEventListener("submit", attempt(afresh));
  add.addEventListener("click", attempt(extend));
}
