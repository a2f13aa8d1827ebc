// The list of characters, the place to add one, and the choice of a character's joints.

import { request, v1 } from "../shell/api.js";
import { ask, attempt, deleteButton } from "../shell/dialogs.js";
import { byId, field, h, named, reconcile, select } from "../shell/dom.js";
import { count } from "../shell/words.js";
import { dropZone } from "./dropped.js";
import { warningList } from "./pattern-list.js";
import { characters } from "./store.js";
import { takeCharacters, uploadCharacter } from "./uploads.js";

// The roles that a humanoid must have.
const LIMBS = ["upper_leg", "lower_leg", "foot", "upper_arm", "lower_arm", "hand"];
const ROLES = [...LIMBS.flatMap((part) => [`left_${part}`, `right_${part}`]), "hips"];

export function startCharacterList() {
  const list = byId("characters");
  list.before(dropZone("Add a rigged character", takeCharacters));
  characters.addEventListener("change", () => reconcile(list, characters.all(), row));
}

/** A stored character never changes, so its file is stored again with the joints that are chosen. */
async function chooseJoints({ id, name, joints, joint_map: found }) {
  const menus = ROLES.map((role) => select({}, ["", ...joints], found[role]));
  const labels = ROLES.map((role) => role.replaceAll("_", " "));
  byId("joints").replaceChildren(...menus.map((menu, i) => field(labels[i], menu)));
  if (!(await ask(byId("joints-dialog")))) return;
  const chosen = Object.fromEntries(ROLES.map((role, i) => [role, menus[i].value || null]));
  const response = await request(v1("characters", id, "file"));
  const ending = response.headers.get("Content-Disposition").match(/\.\w+(?=")/);
  const file = new File([await response.blob()], `character${ending}`);
  await uploadCharacter({ file, name, joint_map: JSON.stringify(chosen) });
  await characters.delete(id);
}

function row(character) {
  const { id, name, joints, warnings } = character;
  const onclick = attempt(() => chooseJoints(character));
  return h(
    "li.character-row",
    h("div", named("span", name), h("small", count(joints.length, "joint"))),
    h("button.quiet.writes", { "aria-label": `Joints of ${name}`, onclick }, "Joints"),
    deleteButton(characters, { id, name }, "Files that you have downloaded keep it."),
    warningList(warnings),
  );
}
