// Plays files in three.js and checks them with Khronos's validator.
// Reads a JSON list of jobs on standard input, and writes a JSON list of results.
//   {path, animation, times} gives {names, positions}: each node's place in the world at each time.
//   {path} gives {errors, warnings} of the validator.
import { readFileSync } from "node:fs";
import validator from "gltf-validator";
import { AnimationMixer, LoopOnce, Texture, TextureLoader, Vector3 } from "three";
import { FBXLoader } from "three/addons/loaders/FBXLoader.js";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

// The loaders expect a browser. Pictures play no part in where the joints are.
globalThis.self = globalThis.window = globalThis;
globalThis.ProgressEvent ??= class extends Event {};
TextureLoader.prototype.load = (url, onLoad) => {
  const texture = new Texture();
  onLoad?.(texture);
  return texture;
};
console.warn = console.log = () => {};

async function load(path) {
  const { buffer } = new Uint8Array(readFileSync(path));
  if (path.endsWith(".fbx")) {
    const scene = new FBXLoader().parse(buffer, "");
    return { scene, animations: scene.animations };
  }
  return new GLTFLoader().parseAsync(buffer, "");
}

const loaded = new Map();

async function play({ path, animation, times }) {
  if (!loaded.has(path)) loaded.set(path, await load(path));
  const { scene, animations } = loaded.get(path);
  const nodes = [];
  scene.traverse((node) => nodes.push(node));
  nodes.sort((a, b) => !!b.isBone - !!a.isBone); // A mesh may have the name of its bone.
  const mixer = new AnimationMixer(scene);
  const action = mixer.clipAction(animations.find((clip) => clip.name === animation));
  action.setLoop(LoopOnce).clampWhenFinished = true;
  const positions = times.map((time) => {
    action.reset().play();
    mixer.setTime(time);
    scene.updateMatrixWorld(true);
    return nodes.map((node) => new Vector3().setFromMatrixPosition(node.matrixWorld).toArray());
  });
  mixer.stopAllAction();
  return { names: nodes.map((node) => node.userData.name ?? node.userData.originalName ?? node.name), positions };
}

async function validate({ path }) {
  const { issues } = await validator.validateBytes(new Uint8Array(readFileSync(path)), { maxIssues: 0 });
  const of = (severity) =>
    issues.messages.filter((issue) => issue.severity === severity).map((issue) => `${issue.code} ${issue.pointer}`);
  return { errors: of(0), warnings: of(1) };
}

const results = [];
for (const job of JSON.parse(readFileSync(0, "utf8"))) {
  results.push(await (job.times ? play(job) : validate(job)));
}
process.stdout.write(JSON.stringify(results));
