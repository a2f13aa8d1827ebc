// Takes files from the picker or a drop anywhere on the page, and stores each as what it is.

import { json, v1 } from "../shell/api.js";
import { notify } from "../shell/dialogs.js";
import { byId } from "../shell/dom.js";
import { linkTo } from "../shell/route.js";
import { kindOf, modelName, pathOf, skeletonFor, stem, takeFiles } from "./dropped.js";
import { enqueue, startQueue } from "./queue.js";
import { startReadOptions, takeReadOptions } from "./read-options.js";
import { characters, models, patterns, tick } from "./store.js";

const earlierSkeletons = [];

export function startUploads() {
  takeFiles(window, byId("drop"), byId("files"), (files) =>
    takeRecordings(files, byId("uploads"), tick),
  );
  startReadOptions();
  startQueue();
}

/** `list` shows the files that wait, and `stored` hears of each pattern. */
export async function takeRecordings(files, list, stored) {
  const options = takeReadOptions();
  const kinds = await Promise.all(files.map(kindOf));
  const skeletons = files.filter((_, i) => kinds[i] === "asf");
  if (skeletons.length && !kinds.includes("amc")) {
    notify(`${skeletons[0].name} is a skeleton. It will go with AMC clips named after it.`, "warn");
  }
  earlierSkeletons.unshift(...skeletons);

  // The patterns of a model need different names, and two folders may each have a "walk.bvh".
  const clips = files.filter((_, i) => kinds[i] !== "asf");
  const hasNamesake = (file) => clips.some((other) => other !== file && stem(other) === stem(file));
  const upload = async (file, fields) => {
    const body = form({ file, name: hasNamesake(file) ? pathOf(file) : "", ...fields });
    const pattern = await json(v1("patterns", "upload"), { body });
    patterns.put(pattern);
    stored(pattern);
  };
  const uploadScene = async (file, kind, fields) => {
    if (fields.variable) return upload(file, fields);
    const { animations } = await json(v1("patterns", "animations"), { body: form({ file }) });
    if (animations.length === 0 && kind === "scene") {
      await uploadCharacter({ file });
      return notify(`${file.name} has no animation, so it was added as a character.`, "warn");
    }
    if (animations.length < 2) return upload(file, fields);
    const source = hasNamesake(file) ? pathOf(file) : file.name;
    const prefix = files.length > 1 ? source.replace(/[^.]*$/, "") : "";
    for (const variable of animations) {
      const send = (given) => upload(file, { ...given, variable, name: prefix + variable });
      enqueue(list, `${pathOf(file)}: ${variable}`, send, fields);
    }
  };
  const send = (file, kind, fields) => {
    if (kind === "model") return importModel(file);
    if (kind === "scene" || kind === "zip") return uploadScene(file, kind, fields);
    const skeleton = kind === "amc" && skeletonFor(file, skeletons, earlierSkeletons);
    return upload(file, skeleton ? { skeleton, ...fields } : fields);
  };
  // A folder may hold a body's shape or a T-pose beside its clips.
  const still = [];
  const passOver = (file) => (error) => {
    if (!file.folder || error.subcode !== "no_motion") throw error;
    still.push(file.name);
    notify(`Passed over what holds no motion: ${still.join(", ")}.`, "warn");
  };
  for (const [i, file] of files.entries()) {
    if (kinds[i] === "asf") continue;
    const attempt = async (fields) => send(file, kinds[i], fields).catch(passOver(file));
    enqueue(list, pathOf(file), attempt, options);
  }
}

export function takeCharacters(files) {
  for (const file of files) {
    enqueue(byId("character-uploads"), pathOf(file), () => uploadCharacter({ file }));
  }
}

export async function uploadCharacter(fields) {
  characters.put(await json(v1("characters"), { body: form(fields) }));
}

async function importModel(file) {
  const model = await json(v1("models", "import"), { body: form({ file, name: modelName(file) }) });
  models.put(model);
  location.hash = linkTo("model", model.id);
}

/** A field whose value is a list is repeated. The service takes an empty one as left out. */
function form(fields) {
  const data = new FormData();
  for (const [name, values] of Object.entries(fields)) {
    for (const value of [values].flat()) data.append(name, value);
  }
  return data;
}
