// A hero that the service moves: the page sends what the player wants, and gets poses back.

import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { Client } from "conceptor-client";
import { walkAndRun } from "./gaits.js";

// Frames come in bursts, so some wait their turn. Beyond this many seconds, the oldest are skipped.
const MOST_DELAY = 0.1;

export async function liveHero({ url, model: modelName, character: characterName }, onError) {
  // A key in the address's fragment, as #key=..., is not sent to the server of this page.
  const apiKey = new URLSearchParams(location.hash.slice(1)).get("key") ?? undefined;
  const api = new Client(url, { apiKey });
  const model = await find(api, "models", modelName);
  const character = await find(api, "characters", characterName);
  const [glb, ownSkeleton, modelSkeleton] = await Promise.all([
    api.download("GET", `/v1/characters/${character.id}/glb`),
    api.request("GET", `/v1/characters/${character.id}/skeleton`),
    api.request("GET", `/v1/models/${model.id}/skeleton`),
  ]);
  const gaits = model.report.patterns.filter(({ gait }) => gait);
  const [walk, run] = walkAndRun(gaits.map(({ gait, style }) => ({ ...gait, style })));

  const options = { character: character.id, output: "pose", digits: 7 };
  const live = await api.live(model.id, { move: { velocity: [0, 0] } }, options);
  const { scene: object } = await new GLTFLoader().parseAsync(glb, "");
  const bones = bonesOf(object, live.header.channels);
  object.quaternion.copy(upright(ownSkeleton.up_axis));

  const rate = live.header.frame_rate;
  const frames = [];
  (async () => {
    for await (const { values } of live) {
      frames.push(...values);
      frames.splice(0, frames.length - Math.ceil(MOST_DELAY * rate) - 1);
    }
  })().catch(onError);

  let sent;
  let between = 0; // How far it is from frames[0] to frames[1].
  function update({ way, runs }, seconds) {
    // A velocity is in the model's units, on the two axes of its floor.
    const wish = way.clone().multiplyScalar((runs ? run : walk).speed);
    wish.applyQuaternion(upright(modelSkeleton.up_axis).invert());
    const velocity = [..."xyz".replace(modelSkeleton.up_axis, "")].map((axis) => wish[axis]);
    if (String(velocity) !== sent) live.steer({ move: { velocity } }).catch(onError);
    sent = String(velocity);

    if (!frames.length) return;
    between = Math.min(between + seconds * rate, frames.length - 1);
    frames.splice(0, Math.floor(between));
    between %= 1;
    // Quaternions keep their sign, so two frames can be mixed number by number.
    const [before, after = before] = frames;
    const frame = before.map((value, column) => value + between * (after[column] - value));
    for (const bone of bones.values()) bone.pose(frame);
  }
  const body = (bones.get(character.joint_map.hips) ?? bones.values().next().value).node;
  return { object, body, update };
}

/**
 * For each joint's name, its node and a function that poses it. A pose turns each joint away from
 * the rest pose, about the axes of the world, whereas a node has axes of its own.
 */
function bonesOf(object, channels) {
  const bones = new Map();
  object.updateMatrixWorld();
  object.traverse((node) => {
    const { name } = node.userData;
    const [turn, place] = [channels.indexOf(`${name}.qx`), channels.indexOf(`${name}.x`)];
    if (turn < 0 || (node.isMesh && bones.has(name))) return;
    const ownAxes = node.getWorldQuaternion(new THREE.Quaternion());
    const intoParent = node.parent.getWorldQuaternion(new THREE.Quaternion()).invert();
    // The root's place is in the world. Any other joint's is measured from its parent.
    const intoParentSpace = node.parent.matrixWorld.clone().invert();
    if (bones.has(node.parent.userData.name)) intoParentSpace.setPosition(0, 0, 0);
    const pose = (frame) => {
      node.quaternion.fromArray(frame, turn).normalize().premultiply(intoParent).multiply(ownAxes);
      if (place >= 0) node.position.fromArray(frame, place).applyMatrix4(intoParentSpace);
    };
    bones.set(name, { node, pose });
  });
  return bones;
}

/** The turn that makes y the up axis, as it is in three.js. */
function upright(upAxis) {
  const up = new THREE.Vector3();
  up[upAxis] = 1;
  return new THREE.Quaternion().setFromUnitVectors(up, new THREE.Vector3(0, 1, 0));
}

async function find(api, kind, name) {
  const found = (await api.list(kind)).find((item) => item.name === name || item.id === name);
  if (!found) throw new Error(`The service has nothing called "${name}" among its ${kind}.`);
  return found;
}
