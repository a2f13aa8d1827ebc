// The list of characters, and the place to add one.

import { deleteButton } from "../shell/dialogs.js";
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
  return h(
    "li",
    { class: "character-row" },
    h(
      "div",
      {},
      h("span", { class: "name", title: name }, name),
      h("small", {}, count(joints.length, "joint")),
    ),
    deleteButton(characters, { id, name }, "Files that you have downloaded keep it."),
    warningList(warnings),
  );
}
