// A character's meshes, read from the GLB file that the service gives of it.
//
// That file stands in the skeleton's zero pose, and its nodes are named as the joints are. So each
// bone of a mesh keeps a fixed matrix, its `bind`, in the frame of the joint that it hangs from.

import { placeOf, rigid, UPRIGHT } from "./pose.js";

const WIDTHS = { SCALAR: 1, VEC2: 2, VEC3: 3, VEC4: 4, MAT4: 16 };
// The bytes of each `componentType`. Positions that are normalized are whole numbers over `most`.
const COMPONENTS = {
  ...{ 5120: { size: 1, most: 127 }, 5121: { size: 1, most: 255 } },
  ...{ 5122: { size: 2, most: 32767 }, 5123: { size: 2, most: 65535 } },
  ...{ 5125: { size: 4 }, 5126: { size: 4 } },
};
const LARGEST_PICTURE = 2048; // Pixels across. Every WebGL2 has textures of that size.

/**
 * {shapes, bones, heights}, or null if nothing hangs from a joint. `bones` are {joint, bind}. The
 * `heights` above the meshes' lowest point are those of their `top` and of all `joints` at rest.
 */
export async function readMeshes(glb, skeleton) {
  const file = await openGlb(glb);
  const nodes = placedNodes(file.json, skeleton.joints);
  const up = UPRIGHT[skeleton.up_axis];
  const [shapes, bones, corners] = [[], [], []];
  for (const node of nodes.filter((node) => node?.mesh !== undefined)) {
    const skin = file.json.skins?.[node.skin];
    const own = skin ? skin.joints.map((index) => nodes[index]) : [node];
    // What hangs from no joint is scenery, which the figure would leave behind.
    if (!own.every((bone) => bone?.carrier)) continue;
    const inverses = file.matrices(skin?.inverseBindMatrices);
    const atRest = own.map(({ world }, i) => world.multiply(inverses[i]));
    for (const primitive of file.json.meshes[node.mesh].primitives) {
      const shape = shapeOf(file, primitive);
      const twoSided = shape.twoSided || isMirror(atRest[0]);
      shapes.push({ ...shape, twoSided, firstBone: bones.length });
      corners.push(...cornersOf(shape.geometry.attributes.POSITION, up.multiply(atRest[0])));
    }
    for (const [i, { carrier }] of own.entries()) {
      const back = new DOMMatrix().translate(...placeOf(carrier.world).map((value) => -value));
      bones.push({ joint: carrier.joint, bind: back.multiply(atRest[i]) });
    }
  }
  if (shapes.length === 0) return null;
  const bottom = Math.min(...corners.map(({ y }) => y));
  const joints = [];
  for (const node of nodes.filter((node) => node?.joint >= 0)) {
    joints[node.joint] = up.multiply(node.world).m42 - bottom;
  }
  const top = Math.max(...corners.map(({ y }) => y)) - bottom;
  // What shines through is drawn last.
  shapes.sort((a, b) => (a.cutoff < 0) - (b.cutoff < 0));
  return { shapes, bones, heights: { top, joints } };
}

async function openGlb(glb) {
  const jsonLength = new DataView(glb).getUint32(12, true);
  const json = JSON.parse(new TextDecoder().decode(new Uint8Array(glb, 20, jsonLength)));
  const view = (index) => {
    const { byteOffset = 0, byteLength } = json.bufferViews[index];
    return new Uint8Array(glb, 28 + jsonLength + byteOffset, byteLength);
  };
  const accessor = (index) => {
    const fields = json.accessors[index];
    if (!fields) return undefined;
    const { bufferView, byteOffset = 0, type, componentType, count } = fields;
    if (bufferView === undefined) throw new Error("they are compressed, with Draco or the like");
    const [size, stride] = [WIDTHS[type], json.bufferViews[bufferView].byteStride];
    const length = count * (stride ?? size * COMPONENTS[componentType].size);
    const bytes = view(bufferView).subarray(byteOffset, byteOffset + length);
    return { ...fields, bytes, size, stride };
  };
  const matrices = (index) => {
    const { bytes, count = 0 } = accessor(index) ?? {};
    const matrix = (_, i) => new Float32Array(bytes.slice(64 * i, 64 * (i + 1)).buffer);
    return Array.from({ length: count }, matrix).map((m) => DOMMatrix.fromFloat32Array(m));
  };
  const pictures = [];
  const loadTexture = async (index) => {
    const { source, sampler, extensions } = json.textures[index];
    const image = json.images[extensions?.EXT_texture_webp?.source ?? source];
    return { image: await picture(view(image.bufferView)), sampler: json.samplers?.[sampler] };
  };
  // A picture that the browser cannot read, such as a KTX2, leaves the plain base colour.
  for (const { index } of (json.materials ?? []).map((m) => baseOf(m).texture).filter(Boolean)) {
    pictures[index] ??= await loadTexture(index).catch(() => undefined);
  }
  return { json, accessor, matrices, pictures };
}

async function picture(bytes) {
  const asStored = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
  const whole = await createImageBitmap(new Blob([bytes]), asStored);
  const [resizeWidth, resizeHeight] = [whole.width, whole.height].map((size) =>
    Math.min(size, LARGEST_PICTURE),
  );
  return createImageBitmap(whole, { ...asStored, resizeWidth, resizeHeight });
}

/** The nodes of the scene by their index, each with its `world` matrix and the joint's node above. */
function placedNodes(json, joints) {
  const nodes = [];
  const place = (index, parent) => {
    const { name, matrix, translation, rotation, scale, children = [] } = json.nodes[index];
    const local = matrix
      ? new DOMMatrix(matrix)
      : rigid(translation ?? [0, 0, 0], rotation ?? [0, 0, 0, 1]).scale(...(scale ?? []));
    const joint = joints.findIndex((other) => other.name === name);
    const node = { ...json.nodes[index], joint, world: parent?.world.multiply(local) ?? local };
    nodes[index] = Object.assign(node, { carrier: joint >= 0 ? node : parent?.carrier });
    for (const child of children) place(child, node);
  };
  const children = new Set(json.nodes.flatMap((node) => node.children ?? []));
  for (const index of json.nodes.keys()) if (!children.has(index)) place(index);
  return nodes;
}

/** The base colour of a material, which older files call diffuse. */
function baseOf({ pbrMetallicRoughness: usual, extensions }) {
  const older = extensions?.KHR_materials_pbrSpecularGlossiness;
  const factor = older?.diffuseFactor ?? usual?.baseColorFactor ?? [1, 1, 1, 1];
  return { factor, texture: older?.diffuseTexture ?? usual?.baseColorTexture };
}

function shapeOf(file, { attributes: named, indices: index, mode, material: number }) {
  const material = file.json.materials?.[number] ?? {};
  const { factor, texture } = baseOf(material);
  const transform = texture?.extensions?.KHR_texture_transform ?? {};
  const { offset = [], rotation = 0, scale = [], texCoord = texture?.texCoord ?? 0 } = transform;
  const wanted = Object.entries({ ...named, TEXCOORD: named[`TEXCOORD_${texCoord}`] });
  const attributes = Object.fromEntries(wanted.map(([name, i]) => [name, file.accessor(i)]));
  const indices = file.accessor(index);
  const degrees = (-180 * rotation) / Math.PI;
  return {
    geometry: { attributes, indices, mode, count: (indices ?? attributes.POSITION).count },
    color: factor.map((linear, i) => (i < 3 ? linear ** (1 / 2.2) : linear)),
    texture: file.pictures[texture?.index],
    uvMatrix: new DOMMatrix()
      .translate(...offset)
      .rotate(degrees)
      .scale(...scale),
    cutoff: { BLEND: -1, MASK: material.alphaCutoff ?? 0.5 }[material.alphaMode] ?? 0,
    twoSided: material.doubleSided,
  };
}

const isMirror = (m) =>
  m.m11 * (m.m22 * m.m33 - m.m23 * m.m32) + m.m13 * (m.m21 * m.m32 - m.m22 * m.m31) <
  m.m12 * (m.m21 * m.m33 - m.m23 * m.m31);

/** The corners of the box around a mesh. */
function cornersOf({ min, max, normalized, componentType }, matrix) {
  const unit = normalized ? COMPONENTS[componentType].most : 1;
  return Array.from({ length: 8 }, (_, corner) => {
    const [x, y, z] = [0, 1, 2].map((axis) => ((corner >> axis) & 1 ? max : min)[axis] / unit);
    return matrix.transformPoint({ x, y, z });
  });
}
