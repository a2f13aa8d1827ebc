// A hero from a baked file: a small blend tree of standing, walking and running.

import * as THREE from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { walkAndRun } from "./gaits.js";

const { clamp, damp, inverseLerp, radToDeg } = THREE.MathUtils;
// How eagerly it takes up a new speed, and how many radians a second it turns.
const EAGERNESS = 6;
const TURNING = 6;

export async function bakedHero(file) {
  const { scene: object, animations } = await new GLTFLoader().loadAsync(file);
  if (!object.userData.root) throw new Error(`${file} was not made by conceptors bake.`);
  // This code moves the hero itself, so it leaves out the root bone's travel.
  let root;
  object.traverse(
    (node) => node.isBone && node.userData.name === object.userData.root && (root = node),
  );
  const mixer = new THREE.AnimationMixer(object);
  const start = (clip) => {
    const tracks = clip.tracks.filter((track) => !track.name.startsWith(`${root.name}.`));
    return mixer.clipAction(new THREE.AnimationClip(clip.name, clip.duration, tracks)).play();
  };

  // The file's extras say what each animation is, and how fast it goes.
  const withRole = (role) => animations.filter((clip) => clip.userData.role === role);
  const gaits = withRole("gait").map((clip) => {
    const direction = radToDeg(Math.atan2(...clip.userData.velocity));
    return { clip, direction, ...clip.userData };
  });
  const [walk, run] = walkAndRun(gaits);
  const [walking, running] = [walk, run].map(({ clip }) => start(clip).setEffectiveTimeScale(0));
  // A file without an idle stands in the first pose of its walk, where the feet pass each other.
  const idle = withRole("idle").find((clip) => clip.userData.style === walk.style);
  const standing = idle ? start(idle) : start(walk.clip).setEffectiveTimeScale(0);

  let speed = 0;
  let phase = 0;
  function update({ way, runs }, seconds) {
    speed = damp(speed, way.length() * (runs ? run : walk).speed, EAGERNESS, seconds);
    const moving = Math.min(speed / walk.speed, 1);
    const haste = clamp(inverseLerp(walk.speed, run.speed, speed), 0, 1);
    standing.weight = 1 - moving;
    walking.weight = moving * (1 - haste);
    running.weight = moving * haste;

    // All gaits begin on the same foot, so one phase keeps them in step.
    const mixed = (of) => (1 - haste) * of(walk) + haste * of(run);
    const strides = seconds * mixed(({ clip }) => 1 / clip.duration);
    phase = (phase + strides) % 1;
    walking.time = phase * walk.clip.duration;
    running.time = phase * run.clip.duration;
    mixer.update(seconds);

    if (way.length()) {
      const wanted = new THREE.Quaternion().setFromAxisAngle(object.up, Math.atan2(way.x, way.z));
      object.quaternion.rotateTowards(wanted, TURNING * seconds);
    }
    // It goes as far as its feet have stepped, or they would slide.
    object.translateZ(strides * moving * mixed(({ speed, clip }) => speed * clip.duration));
  }
  return { object, body: object, update };
}
