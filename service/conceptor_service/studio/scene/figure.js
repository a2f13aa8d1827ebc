// Draws a body as shaded capsules, and its shadow on the floor.

import { between, color, css, paint } from "../shell/theme.js";

// A round surface is a stack of ever smaller, lighter copies of its outline, shifted to the light.
const LAYERS = 14;
const LIGHT = { x: -0.36, y: -0.44 };
const SHADOW_SIZE = 1 / 5; // The shadow is drawn small and enlarged, which blurs it for free.
const shadowCanvas = document.createElement("canvas");

/** Each bone's two ends, as {point, radius}. */
function ends({ from, to, radii, along = [0, 1] }, pose) {
  return along.map((share, i) => ({ point: between(pose[from], pose[to], share), radius: radii[i] }));
}

export function drawFigure(context, view, body, pose) {
  const project = ({ point, radius }) => {
    const { x, y, zoom, depth } = view.point(point);
    return { x, y, depth, r: radius * zoom };
  };
  const parts = body.parts.map(({ bones, side }) => {
    const capsules = bones.map((bone) => ends(bone, pose).map(project));
    const depth = capsules.flat().reduce((sum, end) => sum + end.depth, 0) / (2 * capsules.length);
    return { capsules, depth, base: color(`figure-${side ?? "middle"}`) };
  });
  for (const { capsules, base } of parts.sort((a, b) => b.depth - a.depth)) {
    const [dark, light] = [between(base, color("figure-shade"), 0.5), between(base, [255, 255, 255], 0.4)];
    for (let layer = 0; layer < LAYERS; layer++) {
      const inward = layer / LAYERS;
      const shifted = ({ x, y, r }) => ({
        x: x + LIGHT.x * r * inward,
        y: y + LIGHT.y * r * inward,
        r: r * (1 - inward),
      });
      const lit = Math.sin((inward * Math.PI) / 2);
      context.fillStyle = css(lit < 0.6 ? between(dark, base, lit / 0.6) : between(base, light, (lit - 0.6) / 0.4));
      context.beginPath();
      for (const [a, b] of capsules) capsule(context, shifted(a), shifted(b));
      context.fill();
    }
  }
}

export function drawShadow(context, view, body, pose, { width, height }) {
  const size = [width, height].map((length) => Math.max(1, Math.ceil(length * SHADOW_SIZE)));
  [shadowCanvas.width, shadowCanvas.height] = size;
  const small = shadowCanvas.getContext("2d");
  small.scale(SHADOW_SIZE, SHADOW_SIZE);
  small.fillStyle = paint("shadow");
  // The light moves with the camera, as it does on the figure: from the left, above and in front.
  const slant = [Math.sin(view.angle + 2.05), Math.cos(view.angle + 2.05)].map((v) => 0.62 * v);
  for (const bone of body.parts.flatMap((part) => part.bones)) {
    const [a, b] = ends(bone, pose).map(({ point: [x, y, z], radius }) => ({
      x: x + slant[0] * y, y: z + slant[1] * y, r: radius + 0.008,
    }));
    small.beginPath();
    for (const { x, y } of view.polygon(outline(a, b))) small.lineTo(x, y);
    small.fill();
  }
  context.globalAlpha = 0.3;
  context.drawImage(shadowCanvas, 0, 0, size[0] / SHADOW_SIZE, size[1] / SHADOW_SIZE);
  context.globalAlpha = 1;
}

/** The direction from one circle to another, and the angle from it to their common tangents. */
function tangents(a, b) {
  const apart = Math.hypot(b.x - a.x, b.y - a.y) || 1e-9;
  return [Math.atan2(b.y - a.y, b.x - a.x), Math.acos(Math.min(Math.max((a.r - b.r) / apart, -1), 1))];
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
