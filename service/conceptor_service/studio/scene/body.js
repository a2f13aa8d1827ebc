// Gives a skeleton a body: a thickness for each bone, guessed from its place in the hierarchy.

const distance = (a, b) => Math.hypot(...a.map((value, i) => value - b[i]));

/**
 * From the joints and one pose of them: the figure's `height` in the file's units, and its `parts`,
 * each a list of bones {from, to, radii} that is drawn as one piece. Radii are in heights.
 */
export function buildBody(joints, pose) {
  const nodes = joints.map(({ name, parent }, index) => ({ name, index, parent, children: [] }));
  for (const node of nodes) {
    node.length = node.parent === null ? 0 : distance(pose[node.index], pose[node.parent]);
    nodes[node.parent]?.children.push(node);
  }
  // Reach is the longest way from a joint to a tip. Children come after their parents.
  let span = 0;
  for (const node of nodes.toReversed()) {
    const ways = node.children.map((child) => child.length + child.reach).sort((a, b) => b - a);
    node.reach = ways[0] ?? 0;
    if (ways.length > 1 || !span) span = Math.max(span, node.reach + (ways[1] ?? 0));
  }
  // From toe to fingertip along the bones, a human measures about 1.35 heights.
  const height = (span || 1) / 1.35;
  for (const node of nodes) {
    node.length /= height;
    node.reach /= height;
  }

  const head = nodes.find((node) => /head/i.test(node.name));
  const spine = new Set();
  for (let node = head; node; node = nodes[node.parent]) spine.add(node);
  const parts = [];
  const grow = (node, part, inherited) => {
    const branches = node.children.filter((child) => child.length + child.reach > 0);
    const side = sideOf(node.name) ?? inherited;
    for (const child of node === head ? [] : branches) {
      const inTrunk = spine.has(child);
      const continues = part && (inTrunk || (branches.length === 1 && !spine.has(node)) || node.reach < 0.13);
      const own = continues ? part : parts[parts.push({ bones: [], side: null }) - 1];
      if (!inTrunk) own.side ??= sideOf(child.name) ?? side;
      if (child.length > 0) own.bones.push(bone(node, child, inTrunk, head));
      grow(child, own, side);
    }
  };
  for (const root of nodes.filter((node) => node.parent === null)) grow(root, null, null);
  if (head) parts.push({ bones: [skull(head, nodes)], side: null });
  return { height, parts: parts.filter((part) => part.bones.length) };
}

function bone(node, child, inTrunk, head) {
  const radius = inTrunk ? (joint) => trunkRadius(joint, head) : (joint) => limbRadius(joint.reach);
  // Fingers come several to a joint, and are thinner than their reach alone would make them.
  const slim = !inTrunk && node.reach < 0.13 && isFinger(node, child) ? 0.55 : 1;
  return { from: node.index, to: child.index, radii: [node, child].map((joint) => slim * radius(joint)) };
}

const isFinger = (node, child) => /thumb|index|middle|ring|pinky|little/i.test(node.name + child.name);

const limbRadius = (reach) => 0.013 + 0.052 * Math.min(reach, 0.56);

function trunkRadius(joint, head) {
  let [toHead, node] = [0, joint];
  const leadsOn = (child) => child === head || child.children.some(leadsOn);
  while (node !== head) {
    node = node.children.find(leadsOn);
    toHead += node.length;
  }
  if (toHead < 0.1) return 0.024;
  return toHead < 0.25 ? 0.062 : 0.052;
}

/** An egg on the head's longest bone, or beyond the neck if the head has none. */
function skull(head, nodes) {
  const top = head.children.toSorted((a, b) => b.length - a.length)[0];
  const [from, to, length] = top?.length > 0.01
    ? [head.index, top.index, top.length]
    : [head.index, head.parent ?? head.index, -(head.length || 1)];
  return { from, to, radii: [0.044, 0.053], along: [0.03 / length, 0.066 / length] };
}

function sideOf(name) {
  if (/left|^l[A-Z_]|[._ ]l$|^l(hip|femur|clav)/i.test(name) && !/^lower/i.test(name)) return "left";
  return /right|^r[A-Z_]|[._ ]r$|^r(hip|femur|clav)/i.test(name) && !/^root/i.test(name) ? "right" : null;
}
