"""Self-driven patterns hear a cue: it drives the network under their conceptor.

The evidence for a pattern is how well the network then forecasts the rest of the cue. A driver
must be whole and smooth, though. So gaps are filled, and noisy frames may be replaced, from a blend
of the *analogs*: the stretches of the pattern's own run that are most like the cue.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core.memory import Memory
from conceptors._core.stepping import drive
from conceptors._recognition.matching import Match, Matcher, interpolated
from conceptors._recognition.repertoire import decoded, play, unscaled

# Analogs in a blend: a few times the dimension of a usual attractor.
_ANALOGS = 12
# A blend is linear, so its error grows with the square of an analog's distance. This much of that
# square counts against using the analog.
_CURVATURE = 0.05
# Frames of the blend that come before the cue, and wash out the start state.
_PRELUDE = 100
# A forecast runs for this many times the frames in which the pattern moves by its own deviation.
# Over less, any smooth extrapolation would pass.
_HORIZONS, _LONGEST_LAG = 3, 32
_MOST_FORECASTS = 6


def driven(memory: Memory, matcher: Matcher, match: Match, frames: Doubles, pace: float) -> Match:
    """A match with the state after the cue's `frames`, and the forecasts' misfit if it is less."""
    if match.turn.outputs is None or memory.network.dense.size:
        return match
    hearing = _Hearing(memory, matcher, match)
    # The network cannot take frames of another rate or tempo. It then hears the blend alone.
    if pace == 1:
        blend, origins = hearing.blend(1.0), hearing.origins(len(frames))
        signals = hearing.filled(blend, frames), blend
        trials = [(*hearing.follow(signal, origins), signal) for signal in signals]
        misfit, state, signal = min(trials, key=lambda trial: trial[0])
        if misfit < match.misfit or not match.turn.has_tempo:
            misfit = min(misfit, match.misfit)
            return replace(match, speed=1.0, misfit=misfit, driven=(signal, state))
    blend = hearing.blend(match.speed)
    return replace(match, driven=(blend, hearing.follow(blend, [])[1]))


class _Hearing:
    def __init__(self, memory: Memory, matcher: Matcher, match: Match) -> None:
        assert match.turn.outputs is not None
        self._memory, self._matcher, self._match = memory, matcher, match
        self._stored, self._outputs = memory.patterns[match.turn.name], match.turn.outputs

    def blend(self, speed: float) -> Doubles:
        """Outputs up to the cue's last frame: the affine blend of analogs that fits it best."""
        matcher, turn, evidence = self._matcher, self._match.turn, self._matcher.evidence
        best, *others = self._match.analogs[:_ANALOGS]
        # The neighbours of the best analog let the blend fall between two frames.
        ends = np.array([best, best - 1, best + 1, *others])[:, None]
        ring, places = matcher.repertoire.samples[:, turn.rows], ends + speed * matcher.times
        analogs = interpolated(ring, evidence.features, places.ravel())[0].reshape(len(ends), -1)
        root = np.sqrt(matcher.weights).ravel()
        basis, rest = (
            (analogs[1:] - analogs[0]) * root,
            (evidence.values.ravel() - analogs[0]) * root,
        )
        gram = basis @ basis.T
        variance = matcher.weights.sum(axis=0) @ turn.variance[evidence.features] + 1e-30
        penalty = _CURVATURE * np.diag(gram) ** 2 / variance + rest @ rest / evidence.seen.sum()
        shares = np.linalg.lstsq(gram + np.diag(penalty), basis @ rest)[0]
        count = _PRELUDE + max(len(matcher.times), round(-speed * matcher.times[0]))
        runs = self._outputs[(ends + np.arange(1 - count, 1)) % len(self._outputs)]
        return runs[0] + np.tensordot(shares, runs[1:] - runs[0], 1)

    def filled(self, blend: Doubles, frames: Doubles) -> Doubles:
        """The blend, with the cue's own frames wherever it has them."""
        memory, codec, signal = self._memory, self._memory.codec, blend.copy()
        expected = codec.respelled(self._decoded(blend[-len(frames) :]), frames)
        encoded = codec.encode(np.where(np.isnan(frames), expected, frames))
        # Whatever a cue holds, it must not overflow the network's float32 sums.
        reach = 2 * np.abs(self._outputs).max()
        with np.errstate(over="ignore"):
            signal[-len(frames) :] = memory.scaling.apply(encoded).clip(-reach, reach)
        return signal

    def origins(self, frames: int) -> list[int]:
        """How many frames before the cue's end each forecast begins, the earliest first."""
        outputs, lag = self._outputs, 1
        variance = outputs.var(axis=0).sum() * len(outputs)
        while lag < _LONGEST_LAG and np.sum((outputs[lag:] - outputs[:-lag]) ** 2) < variance:
            lag += 1
        horizon = min(_HORIZONS * lag, frames // 2)
        return list(range(horizon, frames * 5 // 6 + 1, horizon))[_MOST_FORECASTS - 1 :: -1]

    def follow(self, signal: Doubles, origins: list[int]) -> tuple[float, Singles]:
        """The misfit of the forecasts along a signal, and the state after it."""
        memory, stored, matcher = self._memory, self._stored, self._matcher
        state, done, forecasts = stored.start.copy(), 0, []
        for origin in origins:
            drive(memory.network, stored.conceptor, state, signal[done:-origin])
            forecasts.append(play(memory, stored, state.copy(), origins[-1]))
            done = -origin
        drive(memory.network, stored.conceptor, state, signal[done:])
        if not origins or not (weights := matcher.weights[-origins[0] :]).any():
            return np.inf, state
        # One frame more, since a rate needs the frame before.
        outputs = np.vstack([signal[-origins[0] - 1], *forecasts])
        features = matcher.repertoire.scaled(memory.codec.features(self._decoded(outputs)).values)
        errors = features[1:, matcher.evidence.features] - matcher.evidence.values[-origins[0] :]
        return float(np.sum(weights * errors**2) / weights.sum()), state

    def _decoded(self, outputs: Doubles) -> Doubles:
        memory, stored = self._memory, self._stored
        return decoded(memory, unscaled(memory, stored, outputs), 1.0, stored.carry)[0]
