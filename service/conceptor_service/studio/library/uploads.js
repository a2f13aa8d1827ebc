// Takes files from the picker or a drop anywhere on the page, and uploads them in turn.

import { json, v1 } from "../shell/api.js";
import { notify } from "../shell/dialogs.js";
import { byId, h } from "../shell/dom.js";
import { linkTo } from "../shell/route.js";
import { droppedFiles, kindOf, skeletonFor } from "./dropped.js";
import { readOptions, startReadOptions } from "./read-options.js";
import { models, patterns, ticked } from "./store.js";

const earlierSkeletons = [];
let queue = Promise.resolve();

export function startUploads() {
  const [picker, zone] = [byId("files"), byId("drop")];
  picker.addEventListener("change", () => {
    take([...picker.files]);
    picker.value = "";
  });
  const onFiles = (type, listener) =>
    addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      listener?.(event.dataTransfer);
    });
  onFiles("dragover");
  onFiles("dragleave");
  onFiles("drop", (transfer) =>
    droppedFiles(transfer).then(take, (error) => notify(error.message)),
  );
  startReadOptions();
}

async function take(files) {
  const kinds = await Promise.all(files.map(kindOf));
  const skeletons = files.filter((_, i) => kinds[i] === "asf");
  if (skeletons.length && !kinds.includes("amc")) {
    notify(`${skeletons[0].name} is a skeleton. It will go with AMC clips named after it.`, "warn");
  }
  earlierSkeletons.unshift(...skeletons);
  for (const [i, file] of files.entries()) {
    if (kinds[i] === "model") enqueue(file, () => importModel(file));
    else if (kinds[i] !== "asf") enqueue(file, () => uploadPattern(file, kinds[i], skeletons));
  }
}

/** Shows the file as a row until it is stored, or with the reason why it was not. */
function enqueue(file, send) {
  const name = h("span", { class: "name", title: file.name }, file.name);
  const status = h("small", {}, "Waiting");
  const row = byId("uploads").appendChild(h("li", { class: "upload-row" }, name, status));
  const again = () => {
    row.remove();
    enqueue(file, send);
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

async function uploadPattern(file, kind, skeletons) {
  const skeleton = kind === "amc" && skeletonFor(file, skeletons, earlierSkeletons);
  const body = form([
    ["file", file],
    ...(skeleton ? [["skeleton", skeleton]] : []),
    ...readOptions(),
  ]);
  const pattern = await json(v1("patterns", "upload"), { body });
  ticked.add(pattern.id);
  patterns.put(pattern);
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
