// What can be told of a skeleton from its hierarchy: its size, and whether it is built like us.

// An animator's handles, which a game rig keeps beside its bones.
const HANDLE = /IK|(^|[^a-z])(ik|[Cc]ontrol|[Cc]trl|CTRL|[Pp]ole|[Tt]arget)/;

const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));

/**
 * The joints as a tree, measured on one pose. `length` is that of the bone that ends in a joint and
 * `reach` the longest way from it to a tip, both in heights; `height` is in the file's units.
 */
export function measure(joints, pose) {
  const nodes = joints.map(({ name }, index) => ({ name, index, children: [] }));
  for (const node of nodes) {
    node.parent = nodes[joints[node.index].parent];
    node.parent?.children.push(node);
    node.length = node.parent ? distance(pose[node.index], pose[node.parent.index]) : 0;
  }
  const isHandle = (node) => HANDLE.test(node.name) && node.children.every(isHandle);
  for (const node of nodes.filter(isHandle)) {
    node.length = 0;
    if (node.parent) node.parent.children = node.parent.children.filter((child) => child !== node);
  }
  let span = 0;
  for (const node of nodes.toReversed()) {
    const ways = node.children.map((child) => child.length + child.reach).sort((a, b) => b - a);
    node.reach = ways[0] ?? 0;
    if (ways[1] > 0) span = Math.max(span, ways[0] + ways[1]);
  }
  // From toe to fingertip along the bones, a human measures about 1.4 heights.
  const height = span / 1.4 || nodes[0].reach || 1;
  for (const node of nodes) {
    node.length /= height;
    node.reach /= height;
  }
  return { nodes, height };
}

/** The joint that a body hangs from. Those above it may stay behind while it slides away. */
export function bodyRoot(nodes, joints) {
  const slides = ({ index }) => joints[index].channels.some((name) => /position$/i.test(name));
  let root = nodes[0];
  for (let node = root; node.children.length === 1;) {
    [node] = node.children;
    if (slides(node)) root = node;
  }
  return root;
}

export const descendants = (node) =>
  node.children.flatMap((child) => [child, ...descendants(child)]);

/**
 * {spine, hips, shoulders} for a head with two legs and two arms, pairs left first; else null.
 * `headName` is that of the head, if the service has found it.
 */
export function asHuman(nodes, headName) {
  const head = nodes.find(({ name }) => (headName ? name === headName : /head/i.test(name)));
  const line = [];
  for (let node = head; node; node = node.parent) line.unshift(node);
  const limbs = line.slice(0, -1).flatMap((node, level) =>
    node.children
      .filter((child) => !line.includes(child))
      .flatMap(limbStarts)
      .map((start) => ({ start, level })),
  );
  if (limbs.length !== 4 || limbs[1].level === limbs[2].level) return null;
  const pair = (two) => two.map(({ start }) => start).sort((a, b) => isLeft(b) - isLeft(a));
  // Joints above the pelvis only carry the figure about.
  const spine = line.slice(limbs[0].level);
  return { spine, hips: pair(limbs.slice(0, 2)), shoulders: pair(limbs.slice(2)) };
}

/** In each long branch from `node`, the joint that begins its two longest bones in a row. */
function limbStarts(node) {
  const long = node.children.filter((child) => child.length + child.reach > 0.25);
  if (long.length > 1) return long.flatMap(limbStarts);
  const shorter = (joint) => Math.min(joint.length, joint.parent.length);
  // A collar bone can be as long as a forearm. So no limb starts on the spine itself, and of
  // nearly equal pairs the outer one is taken.
  const ends = descendants(node).filter(
    ({ parent }) => parent !== node && (parent.parent !== node || node.length > 0),
  );
  const enough = Math.max(0.085, 0.75 * Math.max(...ends.map(shorter)));
  const end = ends.findLast((joint) => shorter(joint) >= enough);
  return end ? [end.parent.parent] : [];
}

const isLeft = ({ name }) => /left|^l|[._ :]l([._ ]|$)/i.test(name) && !/right/i.test(name);
