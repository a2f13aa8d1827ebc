// Trains a new model on the ticked patterns, or adds them to the model that is open.

import { attempt } from "../shell/dialogs.js";
import { byId } from "../shell/dom.js";
import { route } from "../shell/route.js";
import { count } from "../shell/words.js";
import { models, patterns, ticked } from "./store.js";
import { nameAfter, train } from "./training.js";

export function startTrainForm() {
  const form = byId("train");
  const { title, cycles, start, add } = form.elements;
  const openModel = () => (route().kind === "model" ? models.get(route().id) : undefined);
  const names = () => [...ticked].map((id) => patterns.get(id)?.name);
  const replaced = () => names().filter((n) => openModel()?.patterns.some((p) => p.name === n));
  const render = () => {
    form.hidden = ticked.size === 0;
    start.textContent = `Train on ${count(ticked.size, "pattern")}`;
    add.hidden = openModel()?.status !== "ready";
    const { length } = replaced();
    const adding = length < ticked.size ? "Add, and replace" : "Replace";
    add.textContent = `${length ? `${adding} ${length} in` : "Add to"} “${openModel()?.name}”`;
  };
  for (const store of [patterns, models]) store.addEventListener("change", render);
  addEventListener("hashchange", render);

  // The options were meant for these patterns, so they go with them.
  const submit = async (fields, name) => {
    await train({ patterns: [...ticked], name: title.value.trim() || name, ...fields });
    form.reset();
    ticked.clear();
    patterns.changed();
  };
  const filledIn = (...fields) => {
    const valueOf = (input) => (input.type === "number" ? input.valueAsNumber : input.value);
    const inputs = fields.map((name) => form.elements[name]).filter(({ value }) => value);
    return Object.fromEntries(inputs.map((input) => [input.name, valueOf(input)]));
  };
  const afresh = () =>
    submit({
      ...filledIn("kind", "driver", "seed", "tolerance"),
      settings: {
        ...filledIn("neurons", "groups", "frame_rate"),
        cycles: cycles.checked || undefined,
      },
    });
  const extend = () =>
    submit({ base: openModel().id, remove: replaced() }, nameAfter(openModel(), "+", names()));
  form.addEventListener("submit", attempt(afresh));
  add.addEventListener("click", attempt(extend));
}
