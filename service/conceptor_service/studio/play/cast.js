// Fetches what the stage needs to show a model, by itself or on a character.

import { characters } from "../library/store.js";
import { readMeshes } from "../scene/meshes.js";
import { load, request, v1, withQuery } from "../shell/api.js";
import { notify } from "../shell/dialogs.js";

/**
 * The `skeleton` that a run will send, and the model's own `upAxis`. A character also has its
 * `meshes`, if any, and the `joints` that stand for the model's.
 */
export async function castOf(model, id, signal) {
  if (!model.has_skeleton) return {};
  const own = await load(v1("models", model.id, "skeleton"), signal);
  if (!id) return { skeleton: own, upAxis: own.up_axis };
  const matches = withQuery(v1("models", model.id, "joint_map"), { character: id });
  const joints = new Map(Object.entries((await load(matches, signal)).joint_map));
  const head = characters.get(id)?.joint_map.head;
  const skeleton = { ...(await load(v1("characters", id, "skeleton"), signal)), head };
  return { skeleton, upAxis: own.up_axis, joints, meshes: await meshesOf(id, skeleton, signal) };
}

async function meshesOf(id, skeleton, signal) {
  const bytes = async (...given) => (await request(...given)).arrayBuffer();
  const glb = await load(v1("characters", id, "glb"), signal, undefined, bytes);
  if (glb.byteLength === 0) return null;
  return readMeshes(glb, skeleton).catch(({ message }) => {
    notify(`The stage shows a mannequin, since it cannot draw the meshes: ${message}.`, "warn");
  });
}
