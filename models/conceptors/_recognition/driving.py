"""Self-driven patterns hear a cue: it drives the network under their conceptor.

The evidence for a pattern is how well the network then predicts the cue, one frame ahead and
several. A driver must be whole and smooth, though. So gaps are filled, and a noisy cue is replaced,
from a blend of the *analogs*: the stretches of the pattern's own run that are most like the cue.
"""

from dataclasses import replace

import numpy as np

from conceptors._arrays import Doubles, Singles
from conceptors._core.stepping import drive
from conceptors._drivers.replay import WILDEST, heard_outputs, play, unscaled
from conceptors._memory.codec import decoded
from conceptors._memory.memory import Memory
from conceptors._recognition.cue_matching import CueMatcher, Match, spline_at

# Analogs in a blend: a few times the dimension of a usual attractor.
_ANALOGS = 12
# A blend is linear, so its error grows with the square of an analog's distance. This much of that
# square counts against using the analog.
_CURVATURE = 0.05
# Frames of the blend that come before the cue. They wash out the start state and fill a delay line.
_PRELUDE = 100
# A forecast runs for this many times the frames in which the pattern moves by its own deviation.
# Over less, any smooth extrapolation would pass.
_HORIZONS, _MOST_FORECASTS = 3, 6
# Predictions of one frame count if they leave at most this share of the square error that plain
# extrapolation leaves. Any network with a delay line comes near it, so that much means no fit.
_SKILL = 0.1


def driven(
    memory: Memory, matcher: CueMatcher, match: Match, frames: Doubles, pace: float
) -> Match:
    """A match with the state after the cue's `frames`, and the predictions' misfit if less."""
    stored = memory.patterns[match.turn.name]
    if match.turn.outputs is None or not len(heard_outputs(memory, stored)):
        return match
    hearing = _Hearing(memory, matcher, match)
    # The network cannot take frames of another rate or tempo. It then hears the blend alone.
    if pace == 1:
        blend = hearing.blend(1.0)
        signals = hearing.filled(blend, frames), blend
        trials = [(hearing.states(signal), signal) for signal in signals]
        misfits = [hearing.forecast_misfit(*trial) for trial in trials]
        states, signal = trials[int(np.argmin(misfits))]
        misfit = min(*misfits, hearing.step_misfit(*trials[0]))
        if misfit < match.misfit or not match.turn.has_tempo:
            misfit = min(misfit, match.misfit)
            return replace(match, speed=1.0, misfit=misfit, driven=(signal, states[-1].copy()))
    blend = hearing.blend(match.speed)
    return replace(match, driven=(blend, hearing.states(blend)[-1].copy()))


class _Hearing:
    """A *signal* is a series of outputs that ends with the cue's last frame."""

    def __init__(self, memory: Memory, matcher: CueMatcher, match: Match) -> None:
        assert match.turn.outputs is not None
        self._memory, self._matcher, self._match = memory, matcher, match
        self._stored, self._outputs = memory.patterns[match.turn.name], match.turn.outputs
        self._heard = heard_outputs(memory, self._stored)
        # The first frames of a cue only bring the state into line with it.
        self._judged = max(1, len(matcher.times) * 5 // 6)

    def blend(self, speed: float) -> Doubles:
        """The signal of the affine blend of analogs that fits the cue best."""
        matcher, turn, evidence = self._matcher, self._match.turn, self._matcher.evidence
        best, *others = self._match.analogs[:_ANALOGS]
        # The neighbours of the best analog let the blend fall between two frames.
        ends = np.array([best, best - 1, best + 1, *others])[:, None]
        ring, places = matcher.repertoire.samples[:, turn.rows], ends + speed * matcher.times
        analogs = spline_at(ring, evidence.features, places.ravel())[0].reshape(len(ends), -1)
        root = np.sqrt(matcher.weights).ravel()
        basis = (analogs[1:] - analogs[0]) * root
        rest = (evidence.values.ravel() - analogs[0]) * root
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
        with np.errstate(over="ignore"):
            signal[-len(frames) :] = memory.scaling.apply(encoded).clip(-WILDEST, WILDEST)
        return signal

    def states(self, signal: Doubles) -> Singles:
        """The state after each frame of a signal."""
        network, stored = self._memory.network, self._stored
        return drive(network, stored.conceptor, stored.start.copy(), signal[:, self._heard])

    def forecast_misfit(self, states: Singles, signal: Doubles) -> float:
        """The misfit of free runs that begin along the cue, each where the one before it ends."""
        horizon = max(1, min(_HORIZONS * self._match.turn.lag, len(self._matcher.times) // 2))
        origins = horizon * np.arange(min(self._judged // horizon, _MOST_FORECASTS), 0, -1)
        runs = [play(self._memory, self._stored, states[-n - 1].copy(), horizon) for n in origins]
        return self._misfit(np.vstack(runs), signal)

    def step_misfit(self, states: Singles, signal: Doubles) -> float:
        """The misfit of predictions one frame ahead, as a share of the cue's variance.

        This needs a clean cue, but not a network that holds its attractor for long.
        """
        network, matcher, count = self._memory.network, self._matcher, self._judged
        feedback = network.feedback[: len(self._heard)]
        neurons = network.neurons_of(self._stored.conceptor.blocks)
        predicted = signal[-count:].copy()
        predicted[:, self._heard] = states[-count - 1 : -1] @ feedback[:, neurons].T
        last, before = signal[-count - 1 : -1], signal[-count - 2 : -2]
        plain = min(self._misfit(last, signal), self._misfit(2 * last - before, signal))
        if not (error := self._misfit(predicted, signal)) < _SKILL * plain:
            return np.inf
        weights, values = matcher.weights, matcher.evidence.values
        centre = np.sum(weights * values, axis=0) / weights.sum(axis=0)
        return error / (_SKILL * plain) * float(np.sum(weights * (values - centre) ** 2))

    def _misfit(self, outputs: Doubles, signal: Doubles) -> float:
        """The misfit of outputs that stand for the last frames of the cue."""
        matcher, count = self._matcher, len(outputs)
        if not (weights := matcher.weights[-count:]).any():
            return np.inf
        # One frame more, since a rate needs the frame before.
        values = self._decoded(np.vstack([signal[-count - 1], outputs]))
        features = matcher.repertoire.features(values, spares=True)
        errors = features[1:, matcher.evidence.features] - matcher.evidence.values[-count:]
        return float(np.sum(weights * errors**2) / weights.sum())

    def _decoded(self, outputs: Doubles) -> Doubles:
        memory, stored = self._memory, self._stored
        return decoded(memory.codec, unscaled(memory, stored, outputs), 1.0, stored.carry)[0]
