// Puts the page together, and shows what the address's fragment names.

import { startCharacterList } from "./library/characters.js";
import { startModelList } from "./library/model-list.js";
import { startPatternList } from "./library/pattern-list.js";
import { characters, isUnfinished, models, patterns } from "./library/store.js";
import { startTrainForm } from "./library/train-form.js";
import { startUploads } from "./library/uploads.js";
import { modelView } from "./model-view.js";
import { patternView } from "./pattern-view.js";
import { byId, h } from "./shell/dom.js";
import { startKey } from "./shell/key.js";
import { linkTo, route } from "./shell/route.js";
import { startTheme } from "./shell/theme.js";

const view = byId("view");
let shown = { key: null, leave: new AbortController() };

function show() {
  const { kind, id } = route();
  const item = { model: models, pattern: patterns }[kind]?.get(id);
  if (!item) {
    // A figure is the best thing to open on, even if it has still to finish its training.
    const usable = models.all().filter((model) => model.status === "ready" || isUnfinished(model));
    const first =
      usable.find((model) => model.steering) ??
      usable.find((model) => model.has_skeleton) ??
      usable.find((model) => model.status === "ready");
    if (first) return location.replace(linkTo("model", first.id));
  }
  // A training's view follows its progress by itself.
  const phase = item?.status === "queued" ? "training" : item?.status;
  const key = item ? `${kind} ${id} ${phase}` : "welcome";
  if (key === shown.key) return;
  shown.leave.abort();
  shown = { key, leave: new AbortController() };
  const build = kind === "model" ? modelView : patternView;
  view.replaceChildren(
    item ? build(item, shown.leave.signal) : byId("welcome").content.cloneNode(true),
  );
  document.title = item ? `${item.name} · Conceptors` : "Conceptors";
}

async function load() {
  try {
    await models.load();
    await patterns.load();
    await characters.load();
  } catch (error) {
    view.replaceChildren(
      h(
        "section.welcome",
        h("h1", "The library did not load"),
        h("p", { role: "alert" }, error.message),
        h("button.primary", { onclick: load }, error.remedy?.label ?? "Try again"),
      ),
    );
    return;
  }
  for (const store of [models, patterns]) store.addEventListener("change", show);
  addEventListener("hashchange", show);
  // Coming back from a terminal, show what was done there. A failure can wait for the next action.
  addEventListener("focus", () =>
    Promise.allSettled([patterns, characters, models].map((store) => store.load())),
  );
  show();
}

byId("skip").addEventListener("click", () => view.focus());
// On a narrow screen the lists stand below what they open.
byId("to-library").addEventListener("click", () => {
  byId("lists").scrollIntoView();
  byId("lists").focus();
});
document.addEventListener("click", (event) => {
  if (event.target.closest(".library a")) scrollTo(0, 0);
});
startTheme();
startKey();
startModelList();
startPatternList();
startCharacterList();
startTrainForm();
startUploads();
load();
