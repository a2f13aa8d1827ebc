"""Finding a cue in the repertoire: the pattern, the place in it and the tempo.

A cue at a steady tempo is a straight line through the table of distances between its frames and
the samples. Every line on a grid is summed, and the best are refined by Gauss-Newton.
"""

from dataclasses import dataclass

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._compiled import vectorised
from conceptors._recognition.evidence import Evidence
from conceptors._recognition.repertoire import Repertoire, Turn

# Steps of 8% leave the ends of a line within 0.6 rows of the truth.
SLOWEST, FASTEST = 0.5, 2.0
_TEMPOS = np.geomspace(SLOWEST, FASTEST, 19)
# Frames of the cue that the lines run through.
ROWS = 32
# However clean a feature is, it is trusted only to this share of a standard deviation.
_TRUST = 0.1
# The network's own error, in standard deviations, which bounds the weights of the refinement.
_RECALL_ERROR = 0.01
# Patterns whose places are refined, and the places in each: a walk has several similar strides.
_REFINED, _PLACES, _ROUNDS = 3, 3, 4
# Of two patterns that differ only in tempo, the one nearer its own is meant. Twice the tempo costs
# as much as an error of 3% of a standard deviation.
_TEMPO_COST = 0.002
# A still pose has no tempo to measure; the prior keeps it near 1, within about this much.
_TEMPO_SPREAD = 0.3


@dataclass(frozen=True, eq=False)
class Match:
    turn: Turn
    frame: float  # where in the turn the cue's last frame lies
    speed: float
    misfit: float  # the weighted mean square distance; the weights sum to 1
    analogs: Indices  # the samples that the best lines end on, the best first
    # Where the network has been driven: the outputs that drove it, and its state after them.
    driven: tuple[Doubles, Singles] | None = None


class CueMatcher:
    """Compares the frames of one cue, `pace` of the model's frames apart, with the repertoire."""

    def __init__(self, repertoire: Repertoire, evidence: Evidence, pace: float) -> None:
        self.repertoire, self.evidence = repertoire, evidence
        self.times = pace * np.arange(1 - len(evidence.values), 1)
        weights = evidence.seen / (evidence.noise + _TRUST**2)
        self.weights: Doubles = weights / weights.sum()  # (frames, features)
        self._rates = np.flatnonzero(repertoire.rates[evidence.features])
        # A rate is in proportion to the tempo before it is centred.
        self._rest = (repertoire.centre / repertoire.unit)[evidence.features[self._rates]]
        seen = np.flatnonzero(evidence.seen.any(axis=1))
        self._rows = seen[np.linspace(0, len(seen) - 1, min(ROWS, len(seen))).round().astype(int)]

    def matches(self, turns: list[Turn]) -> list[Match]:
        """The best match in each turn, the best first."""
        lines = [self._lines(turn) for turn in turns]
        order = sorted(range(len(turns)), key=lambda index: lines[index][0].min())
        found = []
        for rank, index in enumerate(order):
            turn, (misfits, tempos) = turns[index], lines[index]
            places = misfits.argmin(axis=0, keepdims=True)
            if rank < _REFINED or turn.outputs is not None:
                dips = (misfits <= np.roll(misfits, 1)) & (misfits <= np.roll(misfits, -1))
                dips &= np.isfinite(misfits)
                places = np.flatnonzero(dips)[np.argsort(misfits[dips], kind="stable")]
            best = float(places[0] * turn.pace), float(tempos[places[0]]), float(misfits[places[0]])
            if rank < _REFINED:
                best = self._refined(turn, places[:_PLACES] * turn.pace, tempos[places[:_PLACES]])
            found.append(Match(turn, *best, places))
        return sorted(found, key=lambda match: match.misfit)

    def _lines(self, turn: Turn) -> tuple[Singles, Doubles]:
        """For each sample that the cue may end on, the least misfit and the tempo that gives it."""
        evidence, rates = self.evidence, self._rates
        samples = self.repertoire.samples[evidence.features, turn.rows]
        weights, values = self.weights[self._rows], evidence.values[self._rows]
        weights = weights / weights.sum()
        # |x − y − (s − 1) v|² for the cue x, the samples y, and their rates v before centring.
        left = np.hstack([weights, -2 * weights * values]).astype(np.float32)
        distances = left @ np.vstack([samples**2, samples])
        distances += np.sum(weights * values**2, axis=1, keepdims=True).astype(np.float32)
        linear = square = np.zeros((0, 0), np.float32)
        if len(rates):
            v = samples[rates] + self._rest[:, None].astype(np.float32)
            w, wx = left[:, rates], left[:, len(samples) + rates]
            linear, square = 2 * w @ (v * samples[rates]) + wx @ v, w @ v**2
        tempos = _TEMPOS if turn.has_tempo else np.ones(1)
        shifts = np.rint(np.outer(tempos, self.times[self._rows]) / turn.pace).astype(np.int64)
        costs = _TEMPO_COST * np.log(tempos) ** 2
        misfits, best = sum_lines(distances, linear, square, shifts % turn.samples, tempos, costs)
        misfits[turn.ends :] = np.inf
        return misfits.clip(0), tempos[best]

    def _refined(self, turn: Turn, frames: Doubles, speeds: Doubles) -> tuple[float, float, float]:
        """The frame, the speed and the misfit that the best of some lines settles on.

        Each round weighs a feature by how well it fits, so a faulty sensor does no harm.
        """
        evidence, times = self.evidence, self.times[:, None]
        counts = evidence.seen.sum(axis=0)
        for done in range(_ROUNDS + 1):
            errors, slopes, rates = self._compared(turn, frames, speeds)
            spread = np.sum(errors**2, axis=1) / counts + _RECALL_ERROR**2
            if done == _ROUNDS:
                break
            by_speed = slopes * times
            by_speed[:, :, self._rates] += rates
            jacobian = np.stack([slopes, by_speed * turn.has_tempo], axis=1)
            weighted = jacobian * (evidence.seen / spread[:, None, :])[:, None]
            jacobian, weighted = (x.reshape(len(frames), 2, -1) for x in (jacobian, weighted))
            # The priors hold a place that nothing else fixes, and draw the tempo towards 1.
            normal = weighted @ jacobian.swapaxes(1, 2) + np.diag([1, _TEMPO_SPREAD**-2])
            pull = weighted @ errors.reshape(len(frames), -1, 1)
            pull[:, 1, 0] += (1 - speeds) / _TEMPO_SPREAD**2
            step = np.linalg.solve(normal, pull)[:, :, 0]
            frames, speeds = frames + step[:, 0], (speeds + step[:, 1]).clip(SLOWEST, FASTEST)
        costs = _TEMPO_COST * np.log(speeds) ** 2
        misfits = np.sum(self.weights * errors**2, axis=(1, 2)) + costs
        best = int(np.argmin(np.log(spread) @ counts + ((speeds - 1) / _TEMPO_SPREAD) ** 2))
        frame = frames[best] % (turn.samples * turn.pace)
        return float(frame), float(speeds[best]), float(misfits.min())

    def _compared(
        self, turn: Turn, frames: Doubles, speeds: Doubles
    ) -> tuple[Doubles, Doubles, Doubles]:
        """Errors along some lines, the slopes there and the rates: (lines, frames, features)."""
        evidence = self.evidence
        places = (frames[:, None] + speeds[:, None] * self.times) / turn.pace
        ring = self.repertoire.samples[:, turn.rows]
        values, slopes = spline_at(ring, evidence.features, places.ravel())
        values, slopes = (x.reshape(*places.shape, -1) for x in (values, slopes))
        rates = values[:, :, self._rates] + self._rest
        values[:, :, self._rates] += (speeds - 1)[:, None, None] * rates
        return (evidence.values - values) * evidence.seen, slopes / turn.pace, rates


@vectorised
def sum_lines(
    distances: Singles,
    linear: Singles,
    square: Singles,
    shifts: Indices,
    tempos: Doubles,
    costs: Doubles,
) -> tuple[Singles, Indices]:
    """The least over tempos s of cost + Σₜ D[t, n + shift], for each n, and which tempo has it.

    D = distances + (s − 1) linear + (s − 1)² square. The last two may be empty.
    """
    count = distances.shape[1]
    least, best = np.full(count, np.inf, np.float32), np.zeros(count, np.int64)
    total, row = np.empty(count, np.float32), np.empty(count, np.float32)
    for k in range(len(tempos)):
        total[:] = costs[k]
        change = np.float32(tempos[k] - 1)
        for t in range(len(distances)):
            terms = distances[t]
            if len(linear):
                first, second = linear[t], square[t]
                for n in range(count):
                    row[n] = terms[n] + change * (first[n] + change * second[n])
                terms = row
            shift = shifts[k, t]
            ahead, wrapped = terms[shift:], total[count - shift :]
            for n in range(count - shift):
                total[n] += ahead[n]
            for n in range(shift):
                wrapped[n] += terms[n]
        for n in range(count):
            if total[n] < least[n]:
                least[n], best[n] = total[n], k
    return least, best


@vectorised
def spline_at(ring: Singles, features: Indices, places: Doubles) -> tuple[Doubles, Doubles]:
    """Values and slopes (places, features) of the Catmull-Rom spline through a ring's samples."""
    count = ring.shape[1]
    values, slopes = np.empty((2, len(places), len(features)))
    for row, place in enumerate(places):
        whole = int(np.floor(place))
        x = place - whole
        i, j, k, m = (whole - 1) % count, whole % count, (whole + 1) % count, (whole + 2) % count
        for column, feature in enumerate(features):
            a, b, c, d = ring[feature, i], ring[feature, j], ring[feature, k], ring[feature, m]
            first, second = (c - a) / 2, a - 2.5 * b + 2 * c - d / 2
            third = (d - a) / 2 + 1.5 * (b - c)
            values[row, column] = b + x * (first + x * (second + x * third))
            slopes[row, column] = first + x * (2 * second + 3 * x * third)
    return values, slopes
