// Choosing channels worth a look.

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
