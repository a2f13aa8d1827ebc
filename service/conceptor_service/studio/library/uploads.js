// Takes files from the picker or a drop anywhere on the page, and uploads them in turn.

import { json, v1 } from "../shell/api.js";
import { notify } from "../shell/dialogs.js";
import { byId, h } from "../shell/dom.js";
import { linkTo } from "../shell/route.js";
import { kindOf, skeletonFor, takeFiles } from "./dropped.js";
import { readOptions, startReadOptions } from "./read-options.js";
import { characters, models, patterns, ticked } from "./store.js";

const earlierSkeletons = [];
let queue = Promise.resolve();

export function startUploads() {
  const tick = ({ id }) => {
    ticked.add(id);
    patterns.changed();
  };
  takeFiles(window, byId("drop"), byId("files"), (files) =>
    takeRecordings(files, byId("uploads"), tick),
  );
  startReadOptions();
}

/** Stores each file as what it is. `list` shows the waiting, and `stored` hears of each pattern. */
export async function takeRecordings(files, list, stored) {
  const kinds = await Promise.all(files.map(kindOf));
  const skeletons = files.filter((_, i) => kinds[i] === "asf");
  if (skeletons.length && !kinds.includes("amc")) {
    notify(`${skeletons[0].name} is a skeleton. It will go with AMC clips named after it.`, "warn");
  }
  earlierSkeletons.unshift(...skeletons);

  const upload = async (file, fields) => {
    const body = form([["file", file], ...fields, ...readOptions()]);
    const pattern = await json(v1("patterns", "upload"), { body });
    patterns.put(pattern);
    stored(pattern);
  };
  const uploadScene = async (file, kind) => {
    if (readOptions().some(([name]) => name === "variable")) return upload(file, []);
    const body = form([["file", file]]);
    const { animations } = await json(v1("patterns", "animations"), { body });
    if (animations.length === 0 && kind === "scene") {
      await uploadCharacter(file);
      return notify(`${file.name} has no animation, so it was added as a character.`, "warn");
    }
    if (animations.length < 2) return upload(file, []);
    // Two files may each have a "Walk", and the patterns of a model need different names.
    const prefix = files.length > 1 ? file.name.replace(/[^.]*$/, "") : "";
    for (const variable of animations) {
      const fields = Object.entries({ variable, name: prefix + variable });
      enqueue(list, `${file.name}: ${variable}`, () => upload(file, fields));
    }
  };
  const send = (file, kind) => {
    if (kind === "model") return importModel(file);
    if (kind === "scene" || kind === "zip") return uploadScene(file, kind);
    const skeleton = kind === "amc" && skeletonFor(file, skeletons, earlierSkeletons);
    return upload(file, skeleton ? [["skeleton", skeleton]] : []);
  };
  for (const [i, file] of files.entries()) {
    if (kinds[i] !== "asf") enqueue(list, file.name, () => send(file, kinds[i]));
  }
}

export function takeCharacters(files) {
  for (const file of files)
    enqueue(byId("character-uploads"), file.name, () => uploadCharacter(file));
}

/** Shows a row in `list` until `send` is done, or with the reason why it failed. */
function enqueue(list, title, send) {
  const name = h("span", { class: "name", title }, title);
  const status = h("small", {}, "Waiting");
  const row = list.appendChild(h("li", { class: "upload-row" }, name, status));
  const again = () => {
    row.remove();
    enqueue(list, title, send);
  };
  queue = queue.then(async () => {
    status.textContent = "Reading…";
    try {
      await send();
      row.remove();
    } catch (error) {
      row.classList.add("refused");
      status.replaceWith(
        h("p", {}, error.message),
        h(
          "div",
          { class: "actions" },
          h("button", { class: "quiet", onclick: again }, "Try again"),
          h("button", { class: "quiet", onclick: () => row.remove() }, "Dismiss"),
        ),
      );
    }
  });
}

async function uploadCharacter(file) {
  characters.put(await json(v1("characters"), { body: form([["file", file]]) }));
}

async function importModel(file) {
  const model = await json(v1("models", "import"), { body: form([["file", file]]) });
  models.put(model);
  location.hash = linkTo("model", model.id);
}

function form(fields) {
  const data = new FormData();
  for (const [name, value] of fields) data.append(name, value);
  return data;
}
