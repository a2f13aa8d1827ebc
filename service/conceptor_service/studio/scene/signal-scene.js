// The stage for signals: scrolling traces beside a phase portrait.

import { prepare } from "../shell/canvas.js";
import { h, select } from "../shell/dom.js";
import { clamp, extent } from "../shell/intervals.js";
import { drawPortrait, drawTrace } from "./signal-plots.js";

const HISTORY = 900;
const MOST_TRACES = 5;
const MARGIN = { top: 80, bottom: 64, side: 24, gap: 28 };
const DELAYED = "previous frame";

export function signalScene(canvas, model) {
  const { channels } = model;
  // Enough frames for a few turns of the usual pattern.
  const periods = model.report.patterns.map(({ period }) => period ?? 40).sort((a, b) => a - b);
  const visible = Math.round(clamp(3 * periods[periods.length >> 1], [90, 360]));
  const ranges = new Map();
  let rows = [];
  let pose = null; // It is shown until a whole frame has passed, since the player may pause sooner.

  const across = select(
    { class: "slim", "aria-label": "Portrait, across", onchange: draw },
    channels,
  );
  const up = select(
    { class: "slim", "aria-label": "Portrait, up", onchange: draw },
    [...channels, DELAYED],
    channels[1] ?? DELAYED,
  );

  /** A channel's history, and a range that widens at once but narrows slowly. */
  function series(index) {
    const values = (rows.length ? rows : [pose]).map((row) => row[index]);
    const [low, high] = extent(values);
    const [wasLow, wasHigh] = ranges.get(index) ?? [low, high];
    const range = [
      Math.min(low, wasLow + 0.03 * (low - wasLow)),
      Math.max(high, wasHigh + 0.03 * (high - wasHigh)),
    ];
    if (values.length > 1) ranges.set(index, range); // One value says nothing of the scale.
    return { name: channels[index], values, range };
  }

  function advance(moment) {
    rows = [...rows, ...moment.passed].slice(-HISTORY);
    pose = moment.pose;
  }

  function draw() {
    const { context, width, height } = prepare(canvas);
    if (!pose) return;
    const chosen = [across.selectedIndex, up.selectedIndex].filter(
      (index) => index < channels.length,
    );
    const traces = [...new Set([...chosen, ...channels.keys()])].slice(0, MOST_TRACES).map(series);
    const [x] = traces;
    const delayed = { ...x, values: [x.values[0], ...x.values] };
    const y =
      up.selectedIndex === channels.length ? delayed : traces[chosen[0] === chosen[1] ? 0 : 1];
    const [traceBox, portraitBox] = layout(width, height);
    const each = traceBox.height / traces.length;
    for (const [i, trace] of traces.entries()) {
      const box = { ...traceBox, top: traceBox.top + i * each, height: each };
      drawTrace(context, box, trace, visible, i);
    }
    drawPortrait(context, portraitBox, x, y);
  }

  canvas.classList.add("signals");
  canvas.ariaLabel = "Traces and phase portrait of the output. Space pauses.";
  return {
    draw,
    advance,
    restart: () => ([rows, pose] = [[], null]),
    footer: h("span.axes.row.hint", up, "against", across),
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
