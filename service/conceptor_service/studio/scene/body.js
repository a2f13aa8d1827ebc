// Gives a skeleton a body: a mannequin if it is human, and otherwise a rod for each bone.
//
// A body is `parts`, each drawn as one piece in one tone. A part is `tubes`, and a tube joins two
// rings. A ring has a `radius` in heights, a centre `at`, and for a flat shape a vector `across`;
// those two are weighted sums of joints, so they move with any pose.

import { clamp } from "../shell/intervals.js";
import { asHuman, bodyRoot, descendants, measure } from "./anatomy.js";

const joint = (node, weight = 1) => [[node.index, weight]];
const scaled = (sum, factor) => sum.map(([index, weight]) => [index, weight * factor]);
const blend = (a, b, share) => [...scaled(a, 1 - share), ...scaled(b, share)];

/** The point or vector that a weighted sum of joints stands for in a pose. */
export const locate = (sum, pose) =>
  [0, 1, 2].map((axis) =>
    sum.reduce((total, [index, weight]) => total + weight * pose[index][axis], 0),
  );

/**
 * Also gives the `height` in the file's units, the `centre` to follow, the `left` side and `nodes`.
 * The bones cannot tell of a large head, so a character's meshes may say that it is `atLeast` so tall.
 */
export function buildBody({ joints, head }, pose, atLeast = 0) {
  const { nodes, height: ofBones } = measure(joints, pose);
  const height = Math.max(ofBones, atLeast);
  const human = asHuman(nodes, head);
  if (!human) {
    const root = bodyRoot(nodes, joints);
    const above = (node) => descendants(node).includes(root);
    const shown = nodes.filter((node) => !above(node));
    const bones = shown.filter((node) => node !== root && node.length > 0);
    const parts = bones.flatMap((node) => rod(node, 0.6));
    const centre = shown.flatMap((node) => joint(node, 1 / shown.length));
    return {
      height,
      nodes,
      centre,
      left: [],
      parts: parts.map((tube) => ({ tone: "left", tubes: [tube] })),
    };
  }
  const { spine, hips, shoulders } = human;
  const limbs = [hips, shoulders].flatMap((pair) =>
    pair.map((start, side) => ({
      tone: side ? "right" : "left",
      tubes: descendants(start)
        .filter((node) => node.length > 0)
        .flatMap((node) => rod(node, 1)),
    })),
  );
  const parts = [trunk(human), skull(spine), ...limbs];
  return { height, nodes, centre: middle(hips), left: across(hips, 1), parts };
}

/** The foot whose ankle is this joint: its farthest tip, and the tone that it is drawn in. */
export function footOf({ nodes, parts }, ankle) {
  let tip = nodes[ankle];
  while (tip.reach > 0)
    tip = tip.children.find((next) => next.length + next.reach >= 0.999 * tip.reach);
  const holds = ({ tubes }) => tubes.flat().some(({ at }) => at[0][0] === ankle);
  return { ankle, tip: tip.index, tone: parts.find(holds)?.tone ?? "left" };
}

const middle = ([left, right]) => blend(joint(left), joint(right), 0.5);
const across = ([left, right], factor) => [...joint(left, factor), ...joint(right, -factor)];

/** The bone that ends in `node`, tapering towards the tips. A long one swells like a muscle. */
function rod(node, stoutness) {
  const finger = /thumb|index|mid|ring|pinky|little/i.test(node.name) && node.reach < 0.1;
  const radius = ({ reach }) =>
    finger ? 0.006 : stoutness * (0.013 + 0.04 * Math.min(reach, 0.58));
  const [from, to] = [node.parent, node].map((end) => ({ at: joint(end), radius: radius(end) }));
  if (node.length < 0.11) return [[from, to]];
  const belly = { at: blend(from.at, to.at, 0.28), radius: 1.08 * from.radius };
  return [
    [from, belly],
    [belly, to],
  ];
}

function trunk({ spine, hips, shoulders }) {
  const chest = blend(alongSpine(spine, 0.5), middle(shoulders), 0.55);
  const rings = [
    {
      at: blend(middle(hips), alongSpine(spine, 0.1), 0.4),
      across: across(hips, 0.3),
      radius: 0.05,
    },
    { at: alongSpine(spine, 0.3), across: across(shoulders, 0.08), radius: 0.043 },
    { at: chest, across: across(shoulders, 0.18), radius: 0.054 },
    { at: middle(shoulders), across: across(shoulders, 0.38), radius: 0.031 },
    {
      at: blend(middle(shoulders), joint(spine.at(-1)), 0.3),
      across: across(shoulders, 0.05),
      radius: 0.027,
    },
  ];
  const neck = [middle(shoulders), joint(spine.at(-1))].map((at) => ({ at, radius: 0.023 }));
  return { tone: "middle", tubes: [...rings.slice(1).map((ring, i) => [rings[i], ring]), neck] };
}

/** The point at a share of the way from the pelvis to the head. */
function alongSpine(spine, share) {
  const bones = spine.slice(1);
  let rest = share * bones.reduce((sum, node) => sum + node.length, 0);
  for (const node of bones) {
    if (rest < node.length) return blend(joint(node.parent), joint(node), rest / node.length);
    rest -= node.length;
  }
  return joint(spine.at(-1));
}

/** An egg along the head's own bone, or in line with the neck if it has none. */
function skull(spine) {
  const head = spine.at(-1);
  const tips = head.children.filter((child) => child.length > 0.01);
  const base = spine.findLast((node) => node.length > 0) ?? head;
  const towards = tips.length
    ? tips.flatMap((tip) => scaled(across([tip, head], 1), 1 / (tip.length * tips.length)))
    : across([base, base.parent], 1 / (base.length || 1));
  const ring = (distance, radius) => ({
    at: [...joint(head), ...scaled(towards, distance)],
    radius,
  });
  const centre = clamp(0.5 * head.reach, [0.034, 0.058]);
  return { tone: "middle", tubes: [[ring(centre - 0.02, 0.039), ring(centre + 0.014, 0.05)]] };
}
