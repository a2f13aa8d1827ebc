// Draws a body as shaded capsules, and its shadow on the floor.

import { fillPolygon } from "../shell/canvas.js";
import { clamp } from "../shell/intervals.js";
import { between, color, css, paint } from "../shell/theme.js";
import { locate } from "./body.js";

// A round surface is a stack of ever smaller, lighter copies of its outline, shifted to the light.
const LAYERS = 14;
const LIGHT = { x: -0.36, y: -0.44 };
const SHADOW_SIZE = 1 / 2.5; // The shadow is drawn small and enlarged, which makes blurring it cheap.
const shadowCanvas = document.createElement("canvas");

/** A body's parts in a pose, with points in place of its sums of joints. */
export function posed(body, pose) {
  const place = ({ at, across, radius }) => ({
    point: locate(at, pose),
    across: across && locate(across, pose),
    radius,
  });
  return body.parts.map((part) => ({ ...part, tubes: part.tubes.map((tube) => tube.map(place)) }));
}

/** A tube as capsules, pairs of {point, radius}, side by side if it is flat; `size` thins it. */
function capsules(tube, size = 1) {
  return (tube[0].across ? [-1, -0.5, 0, 0.5, 1] : [0]).map((side) =>
    tube.map(({ point, across, radius }) => ({
      point: side ? point.map((value, i) => value + side * size * across[i]) : point,
      radius,
    })),
  );
}

export function drawFigure(context, view, parts) {
  for (const { tone, tubes } of farthestFirst(view, parts)) {
    for (let layer = 0; layer < LAYERS; layer++) {
      const inward = layer / LAYERS;
      const disc = ({ point, radius }) => {
        const { x, y, zoom } = view.point(point);
        const r = radius * zoom;
        return { x: x + LIGHT.x * r * inward, y: y + LIGHT.y * r * inward, r: r * (1 - inward) };
      };
      context.beginPath();
      for (const [a, b] of tubes.flatMap((tube) => capsules(tube, 1 - inward))) {
        capsule(context, disc(a), disc(b));
      }
      context.fillStyle = css(shade(color(`figure-${tone}`), Math.sin((inward * Math.PI) / 2)));
      context.fill();
    }
  }
}

function farthestFirst(view, parts) {
  const meanDepth = ({ tubes }) =>
    tubes.flat().reduce((sum, { point }) => sum + view.point(point).depth, 0) / (2 * tubes.length);
  // A leg that hangs stays behind the trunk, the first part, or the hip would flicker at each step.
  const hangs = ({ isLeg, tubes }) => {
    if (!isLeg) return false;
    const [hip, knee] = [tubes[0][0], tubes[1][1]].map(({ point }) => view.point(point));
    return knee.y > hip.y + 0.08 * hip.zoom;
  };
  const depth = (part) =>
    Math.max(
      meanDepth(part),
      hangs(part) ? meanDepth(parts[0]) + 1e-6 * meanDepth(part) : -Infinity,
    );
  return parts
    .map((part) => [depth(part), part])
    .sort((a, b) => b[0] - a[0])
    .map(([, part]) => part);
}

/** A colour under light from 0, at the rim, to 1, at the highlight. */
function shade(base, light) {
  if (light < 0.65) return between(base, color("figure-shade"), 0.42 * (1 - light / 0.65));
  return between(base, [255, 255, 255], 0.3 * ((light - 0.65) / 0.35) ** 1.5);
}

export function drawShadow(context, view, parts, { width, height }) {
  const size = [width, height].map((length) => Math.max(1, Math.ceil(length * SHADOW_SIZE)));
  [shadowCanvas.width, shadowCanvas.height] = size;
  const small = shadowCanvas.getContext("2d");
  small.scale(SHADOW_SIZE, SHADOW_SIZE);
  const shadow = paint("shadow");
  // The light moves with the camera, as it does on the figure: from the left, above and in front.
  const slant = [Math.sin(view.angle + 2.05), Math.cos(view.angle + 2.05)].map((v) => 0.62 * v);
  for (const ends of parts.flatMap((part) => part.tubes).flatMap((tube) => capsules(tube))) {
    const [a, b] = ends.map(({ point: [x, y, z], radius }) => ({
      x: x + slant[0] * y,
      y: z + slant[1] * y,
      r: radius + 0.008,
    }));
    fillPolygon(small, view.polygon(outline(a, b)), shadow);
  }
  small.resetTransform();
  Object.assign(small, { filter: "blur(1px)", globalCompositeOperation: "copy" });
  small.drawImage(shadowCanvas, 0, 0);
  context.globalAlpha = color("floor")[0] < 128 ? 0.6 : 0.28;
  context.drawImage(shadowCanvas, 0, 0, size[0] / SHADOW_SIZE, size[1] / SHADOW_SIZE);
  context.globalAlpha = 1;
}

/** The direction from one circle to another, and the angle from it to their common tangents. */
function tangents(a, b) {
  const apart = Math.hypot(b.x - a.x, b.y - a.y) || 1e-9;
  return [Math.atan2(b.y - a.y, b.x - a.x), Math.acos(clamp((a.r - b.r) / apart, [-1, 1]))];
}

function capsule(context, a, b) {
  const [direction, spread] = tangents(a, b);
  const start = direction + spread;
  context.moveTo(a.x + a.r * Math.cos(start), a.y + a.r * Math.sin(start));
  context.arc(a.x, a.y, a.r, start, direction - spread + 2 * Math.PI);
  context.arc(b.x, b.y, b.r, direction - spread, start);
  context.closePath();
}

/** A capsule lying on the floor, as points of the scene. */
function outline(a, b) {
  const [direction] = tangents(a, b);
  return [b, a].flatMap(({ x, y, r }, end) =>
    [-2, -1, 0, 1, 2].map((step) => {
      const angle = direction + Math.PI * (end + step / 4);
      return [x + r * Math.cos(angle), 0, y + r * Math.sin(angle)];
    }),
  );
}
