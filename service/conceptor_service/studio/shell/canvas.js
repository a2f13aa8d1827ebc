// Canvases that are sharp at any size and pixel density.

import { theme } from "./theme.js";

/** Gives `canvas` the pixels of its place on the screen, and returns that place's size. */
export function fit(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const density = Math.min(devicePixelRatio, 2);
  const pixels = [width, height].map((size) => Math.max(1, Math.round(size * density)));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) {
    [canvas.width, canvas.height] = pixels;
  }
  return { width, height, density };
}

/** Clears `canvas` and returns its context, in CSS pixels, with its size. */
export function prepare(canvas) {
  const { width, height, density } = fit(canvas);
  const context = canvas.getContext("2d");
  context.setTransform(density, 0, 0, density, 0, 0);
  context.clearRect(0, 0, width, height);
  context.lineJoin = context.lineCap = "round";
  context.font = "11px Inter, system-ui, sans-serif";
  return { context, width, height };
}

/** Calls `draw` once the canvas has a size, and whenever that or the theme changes. */
export function keepDrawn(canvas, draw, signal) {
  if (signal.aborted) return;
  const observer = new ResizeObserver(draw);
  observer.observe(canvas);
  signal.addEventListener("abort", () => observer.disconnect());
  theme.addEventListener("change", draw, { signal });
}

export function polyline(context, length, x, y, style, width) {
  context.beginPath();
  for (let i = 0; i < length; i++) context.lineTo(x(i), y(i));
  context.strokeStyle = style;
  context.lineWidth = width;
  context.stroke();
}
