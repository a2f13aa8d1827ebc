// The two looks of a figure: a mannequin made of its bones, or a character's own meshes.
//
// A look has `shapes()` to draw, the `bones` that carry them in a pose, and the `lowest` height
// that it reaches then. A pose is {worlds, points}: the joints' matrices, and their places.

import { rgba } from "../shell/theme.js";
import { locate } from "./body.js";
import { floats } from "./renderer.js";

const [AROUND, BANDS] = [16, 5]; // Facets round a capsule, and from its waist to each pole.
const LOW = 0.2; // Heights. Joints that rest below this have a sole under them.
const FLESH = 0.03; // Heights. So much of a mesh is taken to lie under any other joint.

export function mannequin(body) {
  const tubes = body.parts.flatMap(({ tone, tubes }) => tubes.map((rings) => ({ tone, rings })));
  const rings = tubes.flatMap((tube) => tube.rings);
  const shape = ({ tone }, i) => ({
    geometry: CAPSULE,
    color: rgba(`figure-${tone}`),
    firstBone: 2 * i,
  });
  return {
    shapes: () => tubes.map(shape),
    bones: ({ points }) => tubes.flatMap((tube) => capsuleEnds(tube.rings, points)),
    lowest: ({ points }) =>
      Math.min(...rings.map(({ at, radius }) => locate(at, points)[1] - radius)),
  };
}

export function skinned(body, { shapes, bones, heights }) {
  // Only the mannequin's joints count, since roots and handles need not move with the body.
  const shown = body.parts.flatMap(({ tubes }) => tubes.flat().map(({ at }) => at[0][0]));
  const soles = [...new Set(shown)]
    .map((index) => ({ index, under: heights.joints[index] / body.height }))
    .filter(({ under }) => Number.isFinite(under));
  return {
    shapes: () => shapes,
    bones: ({ worlds }) => bones.map(({ joint, bind }) => worlds[joint].multiply(bind)),
    lowest: ({ points }) =>
      Math.min(
        ...soles.map(({ index, under }) => points[index][1] - (under < LOW ? under : FLESH)),
      ),
  };
}

/** A unit sphere whose lower half follows one bone and whose upper half follows the next. */
const CAPSULE = (() => {
  const vertices = [];
  const corner = (ring, step) => {
    const end = Number(ring > BANDS);
    const [tilt, turn] = [
      ((ring - end) / BANDS - 1) * (Math.PI / 2),
      (2 * Math.PI * step) / AROUND,
    ];
    const point = [
      Math.cos(tilt) * Math.sin(turn),
      Math.sin(tilt),
      Math.cos(tilt) * Math.cos(turn),
    ];
    vertices.push({ point, end });
  };
  // One strip winds round each band in turn, and the one in the middle is the tube.
  for (let ring = 0; ring <= 2 * BANDS; ring++) {
    for (let step = 0; step <= AROUND; step++) for (const up of [1, 0]) corner(ring + up, step);
  }
  const [points, ends] = [vertices.flatMap(({ point }) => point), vertices.map(({ end }) => end)];
  const attributes = {
    POSITION: floats(points, 3),
    NORMAL: floats(points, 3),
    JOINTS_0: floats(ends, 1),
  };
  return { attributes, count: vertices.length, mode: WebGL2RenderingContext.TRIANGLE_STRIP };
})();

/** The matrices that take the two halves of the capsule to the rings at the ends of a tube. */
function capsuleEnds(rings, points) {
  const [from, to] = rings.map(({ at }) => locate(at, points));
  const along = unit(to.map((value, i) => value - from[i]));
  return rings.map(({ across, radius }, end) => {
    const wider = across ? locate(across, points) : [0, 0, 0];
    const any = Math.abs(along[0]) < 0.9 ? [1, 0, 0] : [0, 1, 0];
    const front = unit(cross(across ? wider : any, along));
    const side = cross(along, front).map((value, i) => radius * value + wider[i]);
    const [up, ahead] = [along, front].map((axis) => axis.map((value) => radius * value));
    return new DOMMatrix([...side, 0, ...up, 0, ...ahead, 0, ...(end ? to : from), 1]);
  });
}

const cross = ([a, b, c], [x, y, z]) => [b * z - c * y, c * x - a * z, a * y - b * x];
const unit = (vector) => vector.map((value) => value / (Math.hypot(...vector) || 1));
