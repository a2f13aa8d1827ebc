// The stage for signals: scrolling traces beside a phase portrait.

import { extent, polyline, prepare, scale } from "../shell/canvas.js";
import { h, select } from "../shell/dom.js";
import { paint } from "../shell/theme.js";

const HISTORY = 1500;
const MOST_TRACES = 5;
const MARGIN = { top: 64, bottom: 64, side: 24, gap: 28 };
const DELAYED = "previous frame";

export function signalScene(canvas, model) {
  const { channels } = model;
  // Enough frames for a few turns of the usual pattern.
  const periods = model.report.patterns.map(({ period }) => period ?? 40).sort((a, b) => a - b);
  const visible = Math.round(Math.min(Math.max(3 * periods[periods.length >> 1], 90), HISTORY));
  const ranges = new Map();
  let rows = [];

  const across = select({ class: "slim", "aria-label": "Portrait, across", onchange: draw }, channels);
  const up = select({ class: "slim", "aria-label": "Portrait, up", onchange: draw }, [...channels, DELAYED], channels[1] ?? DELAYED);

  /** A channel's history, and a range that widens at once but narrows slowly. */
  function series(index) {
    const values = rows.map((row) => row[index]);
    const [low, high] = extent(values);
    const [wasLow, wasHigh] = ranges.get(index) ?? [low, high];
    const range = [Math.min(low, wasLow + 0.03 * (low - wasLow)), Math.max(high, wasHigh + 0.03 * (high - wasHigh))];
    ranges.set(index, range);
    return { name: channels[index], values, range };
  }

  function draw() {
    const { context, width, height } = prepare(canvas);
    if (rows.length < 3) return;
    const chosen = [across.selectedIndex, up.selectedIndex].filter((index) => index < channels.length);
    const traces = [...new Set([...chosen, ...channels.keys()])].slice(0, MOST_TRACES).map(series);
    const [x, other = x] = traces;
    const y = chosen.length === 1 ? { ...x, values: [x.values[0], ...x.values] } : chosen[0] === chosen[1] ? x : other;
    const [traceBox, portraitBox] = layout(width, height);
    const each = traceBox.height / traces.length;
    for (const [i, trace] of traces.entries()) {
      drawTrace(context, { ...traceBox, top: traceBox.top + i * each, height: each }, trace, visible, i);
    }
    drawPortrait(context, portraitBox, x, y);
  }

  canvas.classList.add("signals");
  canvas.ariaLabel = "Traces and phase portrait of the output. Space pauses.";
  return {
    draw,
    advance: ({ passed }) => (rows = [...rows, ...passed].slice(-HISTORY)),
    restart: () => (rows = []),
    footer: h("span", { class: "axes hint" }, across, "against", up),
  };
}

function layout(width, height) {
  const { top, bottom, side, gap } = MARGIN;
  const [across, down] = [width - 2 * side, height - top - bottom];
  if (across < down * 1.15) {
    const size = Math.min(across, 0.55 * down);
    return [
      { left: side, top, width: across, height: down - size - gap / 2 },
      { left: (width - size) / 2, top: top + down - size, width: size, height: size },
    ];
  }
  const size = Math.min(down, 0.46 * across);
  const centred = top + (down - size) / 2;
  return [
    { left: side, top: centred, width: across - size - gap, height: size },
    { left: width - side - size, top: centred, width: size, height: size },
  ];
}

function drawTrace(context, box, { name, values, range }, visible, index) {
  const recent = values.slice(-visible);
  const x = scale([recent.length - visible, recent.length - 1], [box.left, box.left + box.width]);
  const y = scale(range, [box.top + box.height - 8, box.top + 22]);
  const style = paint(index % 2 ? "second" : "accent");
  context.fillStyle = paint("line");
  context.fillRect(box.left, Math.round(y((range[0] + range[1]) / 2)), box.width, 1);
  context.fillStyle = paint("muted");
  context.fillText(name.slice(0, 60), box.left, box.top + 11, box.width);
  polyline(context, recent.length, x, (i) => y(recent[i]), style, 1.75);
  dot(context, x(recent.length - 1), y(recent.at(-1)), 3.5, style);
}

function drawPortrait(context, box, across, up) {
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

  // Lines between the far-flung points of a map would hide its shape, so only a flow gets many.
  const steps = points.slice(1).map(([x, y], i) => Math.hypot(x - points[i][0], y - points[i][1]));
  const recent = steps.slice(-60);
  const flows = recent.reduce((sum, step) => sum + step) / recent.length < 0.15 * box.width;
  for (let start = 1; start < points.length; start += 50) {
    const part = points.slice(start, start + 51);
    const fresh = 0.12 + 0.6 * ((start + part.length) / points.length) ** 4;
    if (flows) polyline(context, part.length, (i) => part[i][0], (i) => part[i][1], paint("accent", fresh), 1);
    else for (const [x, y] of part) dot(context, x, y, 1.6, paint("accent", fresh + 0.1));
  }
  const tail = points.slice(-10);
  polyline(context, tail.length, (i) => tail[i][0], (i) => tail[i][1], paint("second", flows ? 1 : 0.3), flows ? 2 : 1);
  dot(context, ...points.at(-1), 4.5, paint("second"));
}

function dot(context, x, y, radius, style) {
  context.beginPath();
  context.arc(x, y, radius, 0, 2 * Math.PI);
  context.fillStyle = style;
  context.fill();
}
