// The list of characters, and the place to add one.

import { attempt, confirmDeletion } from "../shell/dialogs.js";
import { byId, h, reconcile } from "../shell/dom.js";
import { count } from "../shell/words.js";
import { dropZone } from "./dropped.js";
import { warningList } from "./pattern-list.js";
import { characters } from "./store.js";
import { takeCharacters } from "./uploads.js";

export function startCharacterList() {
  const list = byId("characters");
  list.before(dropZone("Add a rigged character", takeCharacters));
  characters.addEventListener("change", () => reconcile(list, characters.all(), row));
}

function row({ id, name, joints, warnings }) {
  const remove = async () => {
    if (await confirmDeletion(name, "Files that you have downloaded keep it.")) {
      await characters.delete(id);
    }
  };
  const element = h(
    "li",
    { class: "character-row" },
    h(
      "div",
      {},
      h("span", { class: "name", title: name }, name),
      h("small", {}, count(joints.length, "joint")),
    ),
    h(
      "button",
      { class: "quiet", "aria-label": `Delete ${name}`, onclick: attempt(remove) },
      "Delete",
    ),
    warningList(warnings),
  );
  return Object.assign(element, { update() {} });
}
