// A chequered floor that fades with distance from the figure, and the trail left on it.

import { fillPolygon, polyline } from "../shell/canvas.js";
import { paint } from "../shell/theme.js";

const TILE = 0.4;
const RADIUS = 11; // Tiles.

export function drawFloor(context, view, [x, , z], { width, height }) {
  const haze = context.createLinearGradient(0, view.horizon, 0, Math.max(height, view.horizon + 1));
  haze.addColorStop(0, paint("floor", 0));
  haze.addColorStop(0.45, paint("floor", 0.85));
  haze.addColorStop(1, paint("floor"));
  context.fillStyle = haze;
  context.fillRect(0, 0, width, height);

  const [column, row] = [Math.floor(x / TILE), Math.floor(z / TILE)];
  for (let i = column - RADIUS; i <= column + RADIUS; i++) {
    for (let j = row - RADIUS; j <= row + RADIUS; j++) {
      const away = Math.hypot(i + 0.5 - x / TILE, j + 0.5 - z / TILE) / RADIUS;
      if ((i + j) % 2 || away >= 1) continue;
      const corners = [
        [i, j],
        [i + 1, j],
        [i + 1, j + 1],
        [i, j + 1],
      ];
      const points = corners.map(([u, v]) => [u * TILE, 0, v * TILE]);
      fillPolygon(context, view.polygon(points), paint("tile", (1 - away) ** 1.6));
    }
  }
}

/** `trail` holds points of the floor, oldest first. */
export function drawTrail(context, view, trail) {
  const points = trail.map(view.point);
  context.lineCap = "butt";
  for (let i = 1; i < points.length; i++) {
    const pair = [points[i - 1], points[i]];
    if (pair.some(({ depth }) => depth < 0.5)) continue;
    const style = paint("accent", 0.45 * (i / points.length) ** 2);
    polyline(
      context,
      2,
      (k) => pair[k].x,
      (k) => pair[k].y,
      style,
      0.007 * pair[1].zoom,
    );
  }
}

/** A ring around the point of the floor that the figure is sent to. */
export function drawGoal(context, view, [x, , z]) {
  const disc = (radius, style) => {
    const rim = Array.from({ length: 32 }, (_, i) => (i * Math.PI) / 16);
    const points = rim.map((a) => [x + radius * Math.cos(a), 0, z + radius * Math.sin(a)]);
    fillPolygon(context, view.polygon(points), style);
  };
  disc(0.16, paint("accent", 0.25));
  disc(0.04, paint("accent"));
}
