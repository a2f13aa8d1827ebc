"""Tracking: a label for each frame of a long recording, from a hidden Markov model.

Its states are the repertoire's samples and one more for *unknown*. A path moves along a turn at
any tempo up to twice the stored one, or pays to jump anywhere. Viterbi's algorithm finds the
cheapest, so a label also draws on the frames after it. If the patterns have classes, a state also
pays for the evidence against its class in the frames around.
"""

import math
from collections.abc import Callable, Iterator
from itertools import groupby

import numpy as np

from conceptors._arrays import Doubles, Indices, Singles
from conceptors._compiled import vectorised
from conceptors._errors import CueError
from conceptors._recognition.cue import Observation
from conceptors._recognition.evidence import Evidence, yardstick
from conceptors._recognition.labels import Labels
from conceptors._recognition.repertoire import Repertoire
from conceptors._recognition.result import Stretch

# Costs are negative log probabilities. A row costs 2 log(misfit + floor), which has heavy tails.
# A jump takes as much as five rows of a misfit three times as large; standing still or going twice
# as fast is a third as likely as the stored tempo.
_JUMP, _TEMPO_COST, _FLOOR = 12.0, math.log(3), 0.01
# Another take differs from the stored one by much more than noise, so no feature is trusted beyond
# this share of a standard deviation.
_TRUST = 0.5
# No one limit on the misfit suits both a replay and another take. So the limit is a multiple of
# what the best fifth of the recording reaches, within bounds. Beyond the upper one a pattern tells
# little more about a frame than the centre of all patterns does.
_BEST_SHARE, _LIMIT_OVER_BEST, _STRICTEST, _LAXEST = 0.2, 6.0, 0.12, 0.7
_ROWS_SAMPLED = 400
# A class stands for any performance of it, so the upper bound is then higher. Its evidence comes
# from windows of so many rows, and counts with this weight.
_LAXEST_OF_CLASS, _CLASS_WINDOW, _CLASS_WEIGHT = 1.2, 8, 0.4
# Rows that share an estimate of the noise, and the most misfits that are held at a time.
_PIECE, _CELLS = 1024, 2**21
# Products that one call may take, about half a minute's. A state's path costs as many as this more.
_MOST_WORK, _STATE_WORK = 5 * 10**11, 200
# A short cycle keeps its samples between frames.
_FEWEST_STATES = 64

_Progress = Callable[[float, str], None] | None


class Tracker:
    """Works on *rows*: means of as many frames as make one time scale.

    Each feature is joined by its change from the row before to the row after, which tells apart
    movements that pass through the same poses.
    """

    def __init__(self, repertoire: Repertoire, cue: Observation, classes: Labels | None) -> None:
        self._repertoire, self._cue, self._classes = repertoire, cue, classes
        self.span = max(1, min(round(repertoire.time_scale / cue.pace), len(cue.table) // 2))
        step = self.span * cue.pace
        tables, advances = [], []
        for turn in repertoire.turns:
            stride = int(min(step, repertoire.time_scale) / turn.pace)
            stride = max(1, min(stride, turn.samples // _FEWEST_STATES))
            ring, reach = repertoire.samples[:, turn.rows], max(1, round(step / turn.pace))
            change = np.roll(ring, -reach, axis=1) - np.roll(ring, reach, axis=1)
            tables.append(np.vstack([ring[:, ::stride], change[:, ::stride]]))
            advances.append(step / (stride * turn.pace))
        self._edges = np.cumsum([0, *(table.shape[1] for table in tables)])
        self._advances = np.array(advances)
        states, count = np.hstack(tables), len(repertoire.variance)
        # The changes together count as much as the features do.
        squares = np.mean(states[count:] ** 2, axis=1, dtype=np.float64)
        self._gain = math.sqrt(repertoire.variance.sum() / max(squares.sum(), 1e-30))
        states[count:] *= self._gain
        self._variance = np.concatenate([repertoire.variance, self._gain**2 * squares])
        self._states = np.vstack([states**2, states])
        most = self.span * (_MOST_WORK // (states.shape[1] * (len(self._states) + _STATE_WORK)))
        if len(cue.table) > most:
            raise CueError(
                f"The cue is too long: it has {len(cue.table):,} frames, and a model of this size "
                f"tracks {most:,} at a time. Send it in parts."
            )

    def track(self, progress: _Progress) -> tuple[list[Stretch], Doubles]:
        """The stretches, and each frame's misfit, which is NaN in a gap."""
        classes, table, names = self._classes, self._cue.table, self._repertoire.turns
        labels = [classes.of[turn.label] if classes else turn.label for turn in names]
        turns, misfits = self._path(*self._limit_and_floor(), progress)
        rows, stretches, start = np.arange(len(table)) // self.span, [], 0
        for label, frames in groupby(np.array([*labels, None], object)[turns[rows]]):
            stretches.append(Stretch(label, start, start := start + len(list(frames))))
        return stretches, np.where(np.isnan(table).all(axis=1), np.nan, misfits[rows])

    def _limit_and_floor(self) -> tuple[float, float]:
        """The misfit at which a row is as likely unknown, and that below which all are alike."""
        ratios = []
        every = 1 + len(self._cue.table) // self.span // _ROWS_SAMPLED
        for misfits, yardsticks, _ in self._rows(every):
            ratios += list(misfits.min(axis=1)[yardsticks > 0] / yardsticks[yardsticks > 0])
        best = float(np.quantile(ratios, _BEST_SHARE)) if ratios else 1.0
        laxest = _LAXEST_OF_CLASS if self._classes else _LAXEST
        limit = min(max(_LIMIT_OVER_BEST * best, _STRICTEST), laxest)
        return limit, min(max(best, _FLOOR**2), _FLOOR)

    def _path(self, limit: float, floor: float, progress: _Progress) -> tuple[Indices, Doubles]:
        """The turn of each row, where one more than the last is unknown; and its least misfit.

        Each state keeps only the row at which its path last jumped. A jump leaves from the best
        state of the row before, so those of all rows are enough to trace the path back.
        """
        totals = np.zeros(self._edges[-1] + 1, np.float32)
        entered, ends, least, first = np.zeros(len(totals), np.int64), [], [], 0
        for misfits, yardsticks, doubts in self._rows(classes=self._classes):
            least.append(np.where(yardsticks > 0, np.sqrt(misfits.min(axis=1)), np.nan))
            costs = 2 * np.log(misfits + np.float32(floor))
            if doubts.size:
                costs += np.repeat(doubts, np.diff(self._edges), axis=1)
            unknown = 2 * np.log(limit * yardsticks + floor)
            ends.append(
                viterbi(costs, unknown, self._edges, self._advances, first, totals, entered)
            )
            first += len(costs)
            if progress:
                progress(min(first * self.span / len(self._cue.table), 1), "Tracking")
        states, jumps = np.vstack(ends).T
        turns, stop = np.empty(first, np.int64), first
        while stop:
            start = jumps[stop - 1]
            turns[start:stop] = np.searchsorted(self._edges, states[stop - 1], "right") - 1
            stop = start
        return turns, np.concatenate(least)

    def _doubts(self, classes: Labels, values: Doubles) -> Singles:
        """The cost (rows, turns) of each turn's class, above that of the best class."""
        turns, means = self._repertoire.turns, values[:, : len(self._repertoire.variance)]
        scores = classes.scores(means, self.span * self._cue.pace, _CLASS_WINDOW)
        doubts = dict(zip(classes.classes, scores.max(axis=1) - scores.T, strict=True))
        never = np.full(len(means), np.inf)
        costs = [_CLASS_WEIGHT * doubts.get(classes.of[turn.label], never) for turn in turns]
        return np.column_stack(costs).astype(np.float32)

    def _rows(
        self, every: int = 1, classes: Labels | None = None
    ) -> Iterator[tuple[Singles, Doubles, Singles]]:
        """For some rows at a time: the misfit of each state, the yardstick, and any `_doubts`.

        The yardstick is 0 where nothing was observed.
        """
        frames, batch = len(self._cue.table), max(1, _CELLS // self._states.shape[1])
        # Pieces are whole rows, and the last takes the remainder, so that none is too short.
        size = _PIECE * self.span
        starts = range(0, max(1, frames - size // 2), size)
        for start, stop in zip(starts, [*starts[1:], frames], strict=True):
            values, weights = (x[::every] for x in self._piece(start, stop))
            doubts = np.empty((len(values), 0), np.float32)
            if classes:
                doubts = self._doubts(classes, np.where(weights, values, np.nan))
            weights /= (weights @ self._variance).clip(1e-30)[:, None]
            factors = np.hstack([weights, -2 * weights * values]).astype(np.float32)
            offsets = np.sum(weights * values**2, axis=1).astype(np.float32)
            yardsticks = np.sum(weights * yardstick(values, self._variance), axis=1)
            for first in range(0, len(values), batch):
                some = slice(first, first + batch)
                misfits = factors[some] @ self._states  # Σ weights (values − y)², multiplied out
                misfits += offsets[some, None]
                yield np.maximum(misfits, 0, out=misfits), yardsticks[some], doubts[some]

    def _piece(self, start: int, stop: int) -> tuple[Doubles, Doubles]:
        """The values and the weights (rows, features and their changes) of some frames."""
        cue, count = self._cue, len(self._repertoire.variance)
        evidence = Evidence.of(self._repertoire, cue.frames(start, stop), cue.pace)
        firsts, columns = np.arange(0, stop - start, self.span), evidence.features
        seen = np.add.reduceat(evidence.seen, firsts, dtype=np.int64)
        means = np.add.reduceat(evidence.values, firsts) / seen.clip(1)
        noise = evidence.noise / seen.clip(1)
        values, weights = np.zeros((2, len(firsts), 2 * count))
        values[:, columns], weights[:, columns] = means, (seen > 0) / (noise + _TRUST**2)
        values[1:-1, count + columns] = self._gain * (means[2:] - means[:-2])
        noise = self._gain**2 * (noise[2:] + noise[:-2])
        weights[1:-1, count + columns] = (seen[2:] * seen[:-2] > 0) / (noise + _TRUST**2)
        return values, weights


@vectorised
def viterbi(
    costs: Singles,
    unknown: Doubles,
    edges: Indices,
    advances: Doubles,
    first: int,
    totals: Singles,
    entered: Indices,
) -> Indices:
    """Take in the rows from `first` on. Returns each one's best state, and when that was entered.

    `totals` and `entered` hold the cost of the best path to each state and the row of its last
    jump, and are advanced in place. Turn p has the states from edges[p], and passes advances[p] of
    them in a row at the stored tempo. The last state is the unknown one.
    """
    ends = np.empty((len(costs), 2), np.int64)
    for row in range(len(costs)):
        before, since = totals - totals.min(), entered.copy()
        totals[:], entered[:] = _JUMP, first + row
        for turn, advance in enumerate(advances):
            low, count = edges[turn], edges[turn + 1] - edges[turn]
            for moved in range(max(1, round(2 * advance)) + 1):
                cost, shift = np.float32(_TEMPO_COST * abs(moved / advance - 1)), moved % count
                for n in range(count):
                    source = low + n - shift + (count if n < shift else 0)
                    if before[source] + cost < totals[low + n]:
                        totals[low + n], entered[low + n] = before[source] + cost, since[source]
        if before[-1] < _JUMP:
            totals[-1], entered[-1] = before[-1], since[-1]
        for n in range(len(totals) - 1):  # As a slice, this takes seconds longer to compile.
            totals[n] += costs[row, n]
        totals[-1] += unknown[row]
        best = totals.argmin()
        ends[row, 0], ends[row, 1] = best, entered[best]
    return ends
