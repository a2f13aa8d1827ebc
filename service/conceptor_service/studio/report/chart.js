// One channel over time, with a menu to choose it, and which channels are worth a look.

import { keepDrawn, polyline, prepare } from "../shell/canvas.js";
import { h, select } from "../shell/dom.js";
import { extent, scale, ticks } from "../shell/intervals.js";
import { paint } from "../shell/theme.js";
import { number } from "../shell/words.js";

/** `curves(channel)` gives {line, under, frameRate}; `under` is drawn broadly behind `line`. */
export function chart(name, channels, chosen, curves, signal) {
  const canvas = h("canvas", { role: "img" });
  const draw = () => {
    canvas.ariaLabel = `${name}: ${menu.value} over time`;
    plot(canvas, curves(menu.value));
  };
  const menu = select(
    { class: "slim", "aria-label": `Channel of ${name}`, onchange: draw },
    channels,
    chosen,
  );
  keepDrawn(canvas, draw, signal);
  return h("div.chart", menu, canvas);
}

function plot(canvas, { line, under, frameRate }) {
  const { context, width, height } = prepare(canvas);
  const range = extent(line, under ?? []);
  const labels = ticks(range, 4).map((value) => [value, number(value, 6)]);
  const left = 8 + Math.max(0, ...labels.map(([, text]) => context.measureText(text).width));
  const duration = Math.max(1, line.length - 1) / (frameRate ?? 1);
  const x = scale([0, Math.max(1, line.length - 1)], [left, width - 4]);
  const y = scale(range, [height - 24, 8]);

  context.textAlign = "right";
  for (const [value, text] of labels) {
    context.fillStyle = paint("line");
    context.fillRect(left, Math.round(y(value)), width - left, 1);
    context.fillStyle = paint("muted");
    context.fillText(text, left - 6, y(value) + 4);
  }
  context.textAlign = "center";
  for (const time of ticks([0, duration], width / 90)) {
    const text = number(time, 6) + (frameRate ? " s" : "");
    const centre = Math.min(
      x(time * (frameRate ?? 1)),
      width - context.measureText(text).width / 2,
    );
    context.fillText(text, centre, height - 4);
  }
  if (under) polyline(context, under.length, x, (i) => y(under[i]), paint("recorded"), 6);
  polyline(context, line.length, x, (i) => y(line[i]), paint("accent"), 1.5);
}

export const column = (rows, index) => Float64Array.from(rows, (row) => row[index]);

const isAngle = (channel) => /(rotation|\.r[xyz])$/i.test(channel);

/** Channel names, those that move most first. Of a skeleton, angles clear of gimbal lock lead. */
export function liveliest(channels, rows, skeletal) {
  const score = (channel, index) => {
    const values = column(rows, index);
    const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
    const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0);
    const steady = (value, i) =>
      Math.abs(value - mean) < 85 && (i === 0 || Math.abs(value - values[i - 1]) < 30);
    return !skeletal || (isAngle(channel) && values.every(steady)) ? variance : -1;
  };
  return channels
    .map((channel, index) => [channel, score(channel, index)])
    .sort((a, b) => b[1] - a[1])
    .map(([channel]) => channel);
}
