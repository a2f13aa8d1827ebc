// From a frame of `output: "pose"` to each joint's place and rotation in the world, as a matrix.

/** For each up axis, the turn that makes it y. The service turns a figure upright in the same way. */
export const UPRIGHT = {
  x: new DOMMatrix().rotate(0, 0, 90),
  y: new DOMMatrix(),
  z: new DOMMatrix().rotate(-90, 0, 0),
};

/** The matrix that turns by a unit quaternion and then moves. */
export function rigid(translation, [x, y, z, w]) {
  return new DOMMatrix([
    ...[1 - 2 * (y * y + z * z), 2 * (x * y + z * w), 2 * (x * z - y * w), 0],
    ...[2 * (x * y - z * w), 1 - 2 * (x * x + z * z), 2 * (y * z + x * w), 0],
    ...[2 * (x * z + y * w), 2 * (y * z - x * w), 1 - 2 * (x * x + y * y), 0],
    ...[...translation, 1],
  ]);
}

export const placeOf = ({ m41, m42, m43 }) => [m41, m42, m43];

/** The function from a frame of these channels to the joints' matrices: upright, then `placed`. */
export function poser({ joints, up_axis: up }, channels) {
  const columns = new Map(channels.map((name, column) => [name, column]));
  const reader = (name, parts, otherwise) => {
    const found = parts.map((part) => columns.get(`${name}.${part}`));
    return (frame) => found.map((column, i) => frame[column] ?? otherwise[i]);
  };
  const locals = joints.map(({ name, offset }) => ({
    place: reader(name, ["x", "y", "z"], offset),
    turn: reader(name, ["qx", "qy", "qz", "qw"], [0, 0, 0, 1]),
  }));
  return (frame, placed = new DOMMatrix()) => {
    const [top, worlds] = [placed.multiply(UPRIGHT[up]), []];
    for (const [joint, { place, turn }] of locals.entries()) {
      // A quaternion between two frames is a little short.
      const length = Math.hypot(...turn(frame));
      const unit = turn(frame).map((part) => part / length);
      worlds.push((worlds[joints[joint].parent] ?? top).multiply(rigid(place(frame), unit)));
    }
    return worlds;
  };
}
