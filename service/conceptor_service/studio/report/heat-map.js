// The conception vectors: a row for each pattern, a column for each neuron.

import { load, v1 } from "../shell/api.js";
import { keepDrawn, prepare } from "../shell/canvas.js";
import { h, hint, named, segmented } from "../shell/dom.js";
import { between, color, css } from "../shell/theme.js";

export function heatMap(model, signal) {
  const diagonal = model.kind === "diagonal";
  // A browser resolves "." and ".." in a path however they are escaped, so cannot ask for those.
  const names = model.patterns.map(({ name }) => name).filter((name) => !/^\.\.?$/.test(name));
  const vectors = [];
  const canvas = h("canvas", { role: "img", "aria-label": "Heat map of the conceptors" });
  const draw = () => paintRows(canvas, arranged(vectors, order.value), names.length);
  const order = segmented("Order of neurons", { grouped: "Grouped", index: "By index" }, draw);
  order.hidden = !diagonal;
  if (!diagonal) order.value = "index";
  const caption = hint(
    diagonal
      ? "How much of each neuron a pattern lets through."
      : "The singular values of each pattern’s conceptor matrix.",
  );
  const fill = async () => {
    for (const name of names) {
      vectors.push((await load(v1("models", model.id, "conceptors", name), signal)).values);
    }
    keepDrawn(canvas, draw, signal);
  };
  const title = h("h3", diagonal ? "Conception vectors" : "Conceptor spectra");
  const labels = names.map((name) => named("div", name));
  const element = h(
    "section.card.stack.heat-map",
    h("div.section-head.row", h("div", title, caption), order),
    h("div.heat-rows", h("div", labels), h("div", canvas)),
    h("div.heat-key.row.hint", "0", h("i"), "1"),
  );
  return { element, fill, fail: (error) => caption.replaceChildren(error.message) };
}

/** Grouped, neurons are ordered by the pattern that uses them most, and then by how much. */
function arranged(vectors, order) {
  if (order === "index" || !vectors.length) return vectors;
  const neurons = vectors[0].map((_, index) => {
    const weights = vectors.map((vector) => vector[index]);
    const most = Math.max(...weights);
    return { index, most, owner: weights.indexOf(most) };
  });
  neurons.sort((a, b) => a.owner - b.owner || b.most - a.most);
  return vectors.map((vector) => neurons.map(({ index }) => vector[index]));
}

function paintRows(canvas, vectors, rows) {
  const { context, width, height } = prepare(canvas);
  const [low, middle, high] = ["heat-low", "heat-middle", "heat-high"].map(color);
  const shade = (v) => (v < 0.5 ? between(low, middle, 2 * v) : between(middle, high, 2 * v - 1));
  const length = Math.max(0, ...vectors.map((vector) => vector.length));
  const columns = Math.min(length, Math.floor(width));
  const edge = (column, size) => Math.round((column * size) / columns);
  for (const [row, vector] of vectors.entries()) {
    for (let column = 0; column < columns; column++) {
      // With more neurons than pixels, a column shows their mean.
      const [from, to] = [edge(column, length), edge(column + 1, length)];
      const mean = vector.slice(from, to).reduce((sum, value) => sum + value, 0) / (to - from);
      const [left, right] = [edge(column, width), edge(column + 1, width)];
      context.fillStyle = css(shade(mean));
      context.fillRect(left, (row * height) / rows + 1, right - left, height / rows - 2);
    }
  }
}
