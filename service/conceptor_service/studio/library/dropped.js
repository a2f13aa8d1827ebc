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
  const picker = h("input.unseen", { type: "file", multiple: true });
  const zone = h("label.drop.slim.writes", picker, h("strong", title));
  takeFiles(zone, zone, picker, take);
  return zone;
}

/** The files of a drop, with those in a folder in place of the folder. */
async function droppedFiles(transfer) {
  // The items are gone after the first await.
  const items = [...transfer.items]
    .filter((item) => item.kind === "file")
    .map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const found = items.map(({ entry, file }) => (entry?.isDirectory ? filesIn(entry) : file));
  const files = (await Promise.all(found)).flat();
  if (files.length === 0) throw new Error("That folder holds no files.");
  return files;
}

/** A file, or all that lie in a folder and its subfolders, less the hidden ones. */
async function filesIn(entry) {
  if (entry.isFile) {
    const file = await new Promise((...settle) => entry.file(...settle));
    return [Object.assign(file, { folder: entry.fullPath.slice(1, -entry.name.length) })];
  }
  const reader = entry.createReader();
  const batch = () => new Promise((...settle) => reader.readEntries(...settle));
  const entries = [];
  for (let read = await batch(); read.length; read = await batch()) entries.push(...read);
  const wanted = entries
    .filter(({ name }) => !name.startsWith("."))
    .sort((a, b) => a.name.localeCompare(b.name));
  return (await Promise.all(wanted.map(filesIn))).flat();
}

export const pathOf = (file) => (file.folder ?? "") + file.name;

/** A model's name travels as that of its file, with what a file name cannot hold escaped. */
export function modelFileName(name) {
  const escape = (sign) => `%${sign.charCodeAt(0).toString(16)}`;
  return `${name.replace(/^[. ]|[. )]$|["%*/:<>?\\|~]/g, escape)}.h5`;
}

export const modelName = (file) =>
  file.name
    .replace(/( \(\d+\))?\.[^.]*$/, "") // A browser numbers a download whose name is taken.
    .replace(/%([2-7][0-9a-f])/g, (_, code) => String.fromCharCode(parseInt(code, 16)));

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

/** The skeleton whose name begins the clip's, or else the only one in its folder or its drop. */
export function skeletonFor(clip, dropped, earlier) {
  const beside = dropped.filter(({ folder }) => folder === clip.folder);
  const together = beside.length ? beside : dropped;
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

export const stem = ({ name }) => name.toLowerCase().replace(/([._](asf|amc|txt))+$|\.\w+$/, "");
