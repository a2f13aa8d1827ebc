// Arithmetic on intervals, each given as [low, high].

export const clamp = (value, [low, high]) => Math.min(Math.max(value, low), high);

/** The least and the greatest value of all the series, never equal. */
export function extent(...series) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of series) {
    for (const value of values) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  return high - low > 1e-9 * Math.abs(high) ? [low, high] : [low - 1, high + 1];
}

/** The linear map from one interval onto another. */
export const scale =
  ([a, b], [c, d]) =>
  (value) =>
    c + ((value - a) / (b - a)) * (d - c);

/** About `wanted` round numbers within a range. */
export function ticks([low, high], wanted) {
  const rough = (high - low) / Math.max(wanted, 1);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.7);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}
