// Starts trainings, from nothing or from a model, and opens the model that comes of them.

import { json, v1 } from "../shell/api.js";
import { byId } from "../shell/dom.js";
import { linkTo } from "../shell/route.js";
import { models } from "./store.js";

const LONGEST_NAME = 200; // The service's limit.

export async function train(body) {
  const model = await json(v1("models"), { body });
  models.put(model);
  location.hash = linkTo("model", model.id);
  byId("view").focus({ preventScroll: true });
  for (const scrolled of [window, byId("lists")]) scrolled.scrollTo(0, 0);
}

/** A name that tells a model from its base, such as "gaits + skip". */
export const nameAfter = (base, sign, names) =>
  [...`${base.name} ${sign} ${names.join(", ")}`].slice(0, LONGEST_NAME).join("");
