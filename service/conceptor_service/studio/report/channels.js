// Choosing channels worth a look, and laying a recording beside what was generated.

export const column = (rows, index) => Float64Array.from(rows, (row) => row[index]);

export const isAngle = (channel) => /(rotation|\.r[xyz])$/i.test(channel);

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

/** `length` values, read between the samples from `first` on, `stride` apart. */
export function resampled(values, first, stride, length) {
  return Float64Array.from({ length }, (_, i) => {
    const at = Math.min(first + i * stride, values.length - 1);
    const before = values[Math.floor(at)];
    return before + (values[Math.ceil(at)] - before) * (at % 1);
  });
}

/** Degrees without their wraps at ±180, in the turn where the first is closest to `near`. */
export function unwrapped(degrees, near = degrees[0]) {
  let last = near;
  return degrees.map((angle) => (last = angle + 360 * Math.round((last - angle) / 360)));
}
