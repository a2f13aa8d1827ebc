// Drops: where they land, the files in folders, what kind each is, and an AMC clip's skeleton.

import { notify } from "../shell/dialogs.js";
import { h } from "../shell/dom.js";

const SIGNS = {
  model: /^.HDF\n/,
  scene: /^(glTF|Kaydara FBX|\W*; FBX)/,
  asf: /^[ \t]*:(bonedata|root)\s*$/im,
  amc: /^\W*:FULLY-SPECIFIED|^[ \t]*\d+[ \t]*\n\s*root[ \t]+[-+.\d]/im,
};

/** Gives `take` the files that are chosen with `picker`, or dropped on `target`. */
export function takeFiles(target, zone, picker, take) {
  picker.addEventListener("change", () => {
    take([...picker.files]);
    picker.value = "";
  });
  for (const type of ["dragover", "dragleave", "drop"]) {
    target.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      zone.classList.toggle("over", type === "dragover");
      if (type !== "drop") return;
      droppedFiles(event.dataTransfer).then(take, (error) => notify(error.message));
    });
  }
}

/** A place whose files go to `take`, and not to the list of patterns as all others do. */
export function dropZone(title, take) {
  const picker = h("input", { type: "file", class: "unseen", multiple: true });
  const zone = h("label", { class: "drop slim" }, picker, h("strong", {}, title));
  takeFiles(zone, zone, picker, take);
  return zone;
}

/** The files of a drop, with those in a folder in place of the folder. */
async function droppedFiles(transfer) {
  // The items are gone after the first await.
  const items = [...transfer.items]
    .filter((item) => item.kind === "file")
    .map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const files = [];
  for (const { entry, file } of items) {
    files.push(...(entry?.isDirectory ? await filesIn(entry) : [file]));
  }
  return files;
}

async function filesIn(folder) {
  const reader = folder.createReader();
  const batch = () => new Promise((...settle) => reader.readEntries(...settle));
  const entries = [];
  for (let read = await batch(); read.length; read = await batch()) entries.push(...read);
  const wanted = entries
    .filter((entry) => entry.isFile && !entry.name.startsWith("."))
    .sort((a, b) => a.name.localeCompare(b.name));
  return Promise.all(wanted.map((entry) => new Promise((...settle) => entry.file(...settle))));
}

/**
 * "model", "scene" (glTF or FBX), "zip", "asf", "amc" or undefined. It goes by content where it can,
 * since CMU's files often end in .txt. The head of other JSON, or of a workbook, looks like a scene's.
 */
export async function kindOf(file) {
  if (/\.gltf$/i.test(file.name)) return "scene";
  if (/\.zip$/i.test(file.name)) return "zip";
  const head = await file
    .slice(0, 16384)
    .text()
    .catch(() => "");
  const text = head.replaceAll("\0", "").replace(/\r\n?/g, "\n");
  return Object.keys(SIGNS).find((kind) => SIGNS[kind].test(text));
}

/** The skeleton whose name begins the clip's, or else the only one that came with it. */
export function skeletonFor(clip, together, earlier) {
  const name = stem(clip);
  const begins = (asf) =>
    name.startsWith(stem(asf)) && !/[\p{L}\p{N}]/u.test(name.charAt(stem(asf).length));
  const named = [...together, ...earlier].filter(begins);
  if (named.length) return named.sort((a, b) => stem(b).length - stem(a).length)[0];
  if (together.length > 1) {
    throw new Error("Several skeletons came with this clip. Drop it again with only its own.");
  }
  return together[0];
}

const stem = (file) => file.name.toLowerCase().replace(/([._](asf|amc|txt))+$/, "");
