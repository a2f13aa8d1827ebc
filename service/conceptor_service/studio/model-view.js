// A model: its training while that lasts, and then its player, export, timeline and report.

import { exportCard } from "./export/export-card.js";
import { modelFileName } from "./library/dropped.js";
import { models } from "./library/store.js";
import { player } from "./play/player.js";
import { reportSection } from "./report/report.js";
import { takesCard, timelineCard } from "./report/timeline.js";
import { download, json, v1 } from "./shell/api.js";
import { attempt, deleteButton } from "./shell/dialogs.js";
import { failure, h, hint, named } from "./shell/dom.js";
import { count, listed, percent, rate } from "./shell/words.js";

export function modelView(model, signal) {
  if (model.status !== "ready") return h("div.stack", heading(model), unready(model, signal));
  const { element, performance } = player(model, signal);
  return h(
    "div.stack",
    heading(model),
    element,
    exportCard(model, performance, signal),
    takesCard(model),
    timelineCard(model, signal),
    reportSection(model, signal),
  );
}

function heading(model) {
  const ready = model.status === "ready";
  const save = () => download(v1("models", model.id, "file"), modelFileName(model.name));
  const facts = listed(
    count(model.patterns.length, "pattern"),
    ready && count(model.settings.neurons, "neuron"),
    ready && count(model.channels.length, "channel"),
    ready && rate(model.frame_rate),
    `${model.kind} conceptors`,
    ready && (model.driver === "mixed" ? "both drivers" : `${model.driver} driver`),
  );
  const saveButton = ready && h("button.quiet", { onclick: attempt(save) }, "Save model");
  const remove = deleteButton(models, model, "The model is lost. Its patterns stay.");
  return h("header.heading.row", named("h1", model.name), saveButton, remove, hint(facts));
}

function unready(model, signal) {
  const card = (title, ...content) => h("section.card.training", h("h2", title), content);
  if (model.status === "failed") {
    return card("The training failed", failure(model.error.detail));
  }
  if (model.status === "canceled") {
    return card("The training was canceled", hint("Tick patterns to begin again."));
  }
  const bar = h("progress", { max: 1, "aria-label": "Training" });
  const message = h("p.hint", { role: "status" });
  const share = h("span.share");
  const update = () => {
    const now = models.get(model.id) ?? model;
    bar.value = now.progress;
    share.textContent = percent(now.progress);
    message.textContent = now.message || "Waiting for a worker";
  };
  const cancel = async () => {
    models.put(await json(v1("models", model.id, "cancel"), { method: "POST" }));
  };
  models.addEventListener("change", update, { signal });
  update();
  const button = h("button.writes", { onclick: attempt(cancel) }, "Cancel");
  return card("Training", share, bar, message, button);
}
