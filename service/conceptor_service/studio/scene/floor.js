// The floor, and what lies flat on it, as shapes for the renderer.

import { rgba } from "../shell/theme.js";
import { FLAT, floats, FLOOR } from "./renderer.js";

const FLOOR_RADIUS = 12; // Heights. The shader has faded it out before that.

/** The geometry inside an outline of [x, z] points, all of which can be seen from the origin. */
export function patch(outline) {
  const corners = [[0, 0], ...outline, outline[0]];
  const points = corners.flatMap(([x, z]) => [x, 0, z]);
  const mode = WebGL2RenderingContext.TRIANGLE_FAN;
  return { attributes: { POSITION: floats(points, 3) }, count: corners.length, mode };
}

const angles = Array.from({ length: 32 }, (_, i) => (i * Math.PI) / 16);
const DISC = patch(angles.map((angle) => [Math.sin(angle), Math.cos(angle)]));

/** A patch at the point [x, z], turned by `angle` radians from z towards x. */
export const mark = (geometry, color, [x, z], size, angle = 0) => ({
  geometry,
  color,
  surface: FLAT,
  place: new DOMMatrix()
    .translate(x, 0, z)
    .rotate(0, (180 * angle) / Math.PI, 0)
    .scale3d(size),
});

export const floorShape = ([x, , z]) => ({
  ...mark(DISC, rgba("floor"), [x, z], FLOOR_RADIUS),
  surface: FLOOR,
  tileColor: rgba("tile"),
});

/** Dots along a trail of points, of which the last is the newest. */
export const trailShapes = (trail) =>
  trail.map((point, i) => mark(DISC, rgba("accent", 0.6 * (i / trail.length)), point, 0.008));

/** A ring around the point that the figure is sent to. */
export const goalShapes = (point) => [
  mark(DISC, rgba("accent", 0.25), point, 0.16),
  mark(DISC, rgba("accent"), point, 0.04),
];

/** The figure's shapes pressed onto the floor along the light, without what shines through. */
export function shadowShapes(shapes, [x, y, z]) {
  const place = new DOMMatrix([1, 0, 0, 0, -x / y, 0, -z / y, 0, 0, 0, 1, 0, 0, 0, 0, 1]);
  const color = rgba("shadow", rgba("floor")[0] < 0.5 ? 0.45 : 0.22);
  return shapes
    .filter(({ cutoff, color }) => !(cutoff < 0 && color[3] < 0.5))
    .map(({ geometry, firstBone }) => ({ geometry, firstBone, color, place }))
    .map((shape) => ({ ...shape, surface: FLAT, noOverlap: true }));
}
