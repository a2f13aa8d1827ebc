// Gaits that turn by less than this many degrees a second, or go that near to ahead, are straight.
const STRAIGHT = 15;

/** A walk and a run that go straight ahead, among gaits with {speed, turn, direction, style}. */
export function walkAndRun(gaits) {
  const straight = gaits
    .filter(({ turn, direction }) => Math.abs(turn) < STRAIGHT && Math.abs(direction) < STRAIGHT)
    .sort((a, b) => a.speed - b.speed);
  if (!straight.length) throw new Error("There is no gait that goes straight ahead.");
  // Plain gaits have no style, unlike a crouch.
  const plain = straight.filter(({ style }) => !style);
  const chosen = plain.length ? plain : straight;
  // Takes hold many walks and fewer runs, so the one a third of the way up is a usual walk.
  return [chosen[Math.floor((chosen.length - 1) / 3)], chosen.at(-1)];
}
