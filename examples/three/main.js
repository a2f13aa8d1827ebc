// A character that walks by the keyboard. The page's address says where its motion comes from:
//
//   ?file=hero.glb                                        a baked file, with no service
//   ?url=http://127.0.0.1:8000&model=moves&character=hero  the service, live

import * as THREE from "three";
import { bakedHero } from "./baked.js";
import { liveHero } from "./live.js";

const status = document.querySelector("output");
const showError = (error) => (status.textContent = error.message);

// Each key's way on the floor. The camera always looks along -z.
const WAYS = {
  KeyW: [0, 0, -1],
  KeyA: [-1, 0, 0],
  KeyS: [0, 0, 1],
  KeyD: [1, 0, 0],
  ArrowUp: [0, 0, -1],
  ArrowLeft: [-1, 0, 0],
  ArrowDown: [0, 0, 1],
  ArrowRight: [1, 0, 0],
};
const held = new Set();
addEventListener("keydown", (event) => held.add(event.code));
addEventListener("keyup", (event) => held.delete(event.code));
addEventListener("blur", () => held.clear());

/** What the player wants: a `way` that is 1 or 0 long, and whether to run. */
function readKeys() {
  const way = new THREE.Vector3();
  for (const code of held) way.add(new THREE.Vector3(...(WAYS[code] ?? [])));
  return { way: way.normalize(), runs: held.has("ShiftLeft") || held.has("ShiftRight") };
}

function checkeredFloor(side, count = 48) {
  const [light, dark] = [
    [226, 230, 236, 255],
    [200, 207, 217, 255],
  ];
  const map = new THREE.DataTexture(new Uint8Array([light, dark, dark, light].flat()), 2, 2);
  map.wrapS = map.wrapT = THREE.RepeatWrapping;
  map.repeat.setScalar(count / 2);
  map.colorSpace = THREE.SRGBColorSpace;
  map.needsUpdate = true;
  const plane = new THREE.PlaneGeometry(count * side, count * side).rotateX(-Math.PI / 2);
  return new THREE.Mesh(plane, new THREE.MeshBasicMaterial({ map }));
}

/** A hero has an `object` to draw, a `body` to look at, and `update(wish, seconds)`. */
function play(hero) {
  const height = new THREE.Box3().setFromObject(hero.object).max.y;
  // three.js would go on judging a skinned mesh by where it first stood.
  hero.object.traverse((part) => (part.frustumCulled = false));

  const scene = new THREE.Scene();
  scene.background = new THREE.Color(0xeef1f5);
  const sun = new THREE.DirectionalLight(0xffffff, 2);
  sun.position.set(1, 2, 2);
  const floor = checkeredFloor(height / 2);
  scene.fog = new THREE.Fog(scene.background, 3 * height, 9 * height);
  scene.add(hero.object, floor, sun, new THREE.HemisphereLight(0xffffff, 0x667080, 1.5));

  const camera = new THREE.PerspectiveCamera(40, 1, height / 10, 100 * height);
  const renderer = new THREE.WebGLRenderer({
    canvas: document.querySelector("canvas"),
    antialias: true,
  });
  const fit = () => {
    renderer.setSize(innerWidth, innerHeight);
    camera.aspect = innerWidth / innerHeight;
    camera.updateProjectionMatrix();
  };
  addEventListener("resize", fit);
  fit();

  const timer = new THREE.Timer();
  timer.connect(document); // No time passes while the tab is hidden.
  const focus = hero.body.getWorldPosition(new THREE.Vector3()).setY(height / 2);
  renderer.setAnimationLoop(() => {
    const seconds = timer.update().getDelta();
    hero.update(readKeys(), seconds);
    const place = hero.body.getWorldPosition(new THREE.Vector3()).setY(height / 2);
    focus.lerp(place, 1 - Math.exp(-6 * seconds));
    camera.position.set(0, 0.8 * height, 2.6 * height).add(focus);
    camera.lookAt(focus);
    // The floor follows by two squares at a time, so that it seems to have no end.
    floor.position.copy(focus).setY(0).divideScalar(height).round().multiplyScalar(height);
    renderer.render(scene, camera);
  });
  status.textContent = "Walk with W, A, S and D or the arrows. Hold Shift to run.";
}

const query = Object.fromEntries(new URLSearchParams(location.search));
const loading = query.url ? liveHero(query, showError) : bakedHero(query.file ?? "hero.glb");
loading.then(play).catch(showError);
