// A scrolling trace and a phase portrait. A series is {name, values, range}, oldest value first.

import { scale } from "../shell/intervals.js";
import { paint } from "../shell/theme.js";

export function drawTrace(context, box, { name, values, range }, visible, index) {
  const recent = values.slice(-visible);
  const x = scale([recent.length - visible, recent.length - 1], [box.left, box.left + box.width]);
  const y = scale(range, [box.top + box.height - 8, box.top + 22]);
  const style = paint(index % 2 ? "second" : "accent");
  context.fillStyle = paint("line");
  context.fillRect(box.left, Math.round(y((range[0] + range[1]) / 2)), box.width, 1);
  context.fillStyle = paint("muted");
  context.fillText(name.slice(0, 60), box.left, box.top + 11, box.width);
  const points = recent.map((value, i) => [x(i), y(value)]);
  curve(context, points, 0, points.length - 1, style, 1.75);
  dot(context, ...points.at(-1), 3.5, style);
}

export function drawPortrait(context, box, across, up) {
  const toX = scale(across.range, [box.left + 16, box.left + box.width - 16]);
  const toY = scale(up.range, [box.top + box.height - 16, box.top + 16]);
  const points = across.values.map((value, i) => [toX(value), toY(up.values[i])]);
  context.beginPath();
  context.roundRect(box.left, box.top, box.width, box.height, 10);
  context.fillStyle = paint("surface", 0.7);
  context.fill();
  context.strokeStyle = paint("line");
  context.lineWidth = 1;
  context.stroke();

  // A flow is drawn as a curve. Lines between the far-flung points of a map would hide its shape.
  const flows = keepsDirection(points.slice(-60));
  for (let start = 1; start < points.length; start += 30) {
    const end = Math.min(start + 30, points.length - 1);
    const fresh = 0.1 + 0.7 * Math.exp((end - points.length) / 220);
    if (flows) curve(context, points, start, end, paint("accent", fresh), 1.1);
    else
      for (const [x, y] of points.slice(start, end))
        dot(context, x, y, 1.8, paint("accent", fresh + 0.15));
  }
  if (flows)
    curve(context, points, Math.max(1, points.length - 4), points.length - 1, paint("second"), 2.2);
  dot(context, ...points.at(-1), 4.5, paint("second"));
}

/** Whether each step, on the whole, goes on in the direction of the one before. */
function keepsDirection(points) {
  const steps = points.slice(1).map(([x, y], i) => [x - points[i][0], y - points[i][1]]);
  return steps.slice(1).reduce((sum, [x, y], i) => sum + x * steps[i][0] + y * steps[i][1], 0) > 0;
}

/** A Catmull-Rom spline through the points from `start` to `end`. */
function curve(context, points, start, end, style, width) {
  const handle = (i, way) => {
    const [before, after] = [points[i - 1] ?? points[i], points[i + 1] ?? points[i]];
    return points[i].map((value, axis) => value + (way * (after[axis] - before[axis])) / 6);
  };
  context.beginPath();
  context.moveTo(...points[start]);
  for (let i = start; i < end; i++)
    context.bezierCurveTo(...handle(i, 1), ...handle(i + 1, -1), ...points[i + 1]);
  Object.assign(context, { strokeStyle: style, lineWidth: width });
  context.stroke();
}

function dot(context, x, y, radius, style) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = style;
  context.fill();
}
