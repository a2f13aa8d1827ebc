"""Teaching the way back to a pattern, which the thesis leaves to chance.

A fit on the recording alone says nothing of states beside it, and an exact fit is wild there.
Three things tame it: bounds on the feedback, a second pass with noise of every size, and refits on
the free runs that still stray. Sizes and distances are in the pattern's standard deviations.
"""

import numpy as np
import scipy
from numpy.random import Generator

from conceptors._arrays import Doubles, Singles
from conceptors._core.network import Network, singles
from conceptors._core.settings import Settings
from conceptors._core.stepping import drive, skip, unchanging
from conceptors._drivers.self.inputs import Inputs
from conceptors._drivers.self.method import Batch, Learned, Loading, driven_states, stage_two

# The feedback may pass the recorded range by this share of it, as the true dynamics do at times.
MARGIN = 0.15
# The noisy pass only has to show the way back, which takes few frames.
_FRAMES = 2400
# Its noise rises from the least size to the most in so many frames, and falls again.
_LEAST_NOISE, _MOST_NOISE, _SWELL = 0.02, 1.5, 100
# No row of it counts for more than this share of a recorded frame.
_HEAVIEST = 0.1
# A larger error of one step comes from noise in the recording, which needs no more caution.
_NOISY_ERROR = 0.003
# Free runs that a round tries: from a cue that is shifted off the pattern, and from random states.
_SHIFTED_RUNS, _RANDOM_RUNS = 14, 6
_LEAST_SHIFT, _MOST_SHIFT, _SHORTEST_CUE = 0.05, 4.0, 20
# A run has so many steps to come back, and one more run is looked at after many more.
_RUN_STEPS, _LONG_RUN_STEPS = 150, 20_000
# A run is astray beyond this distance, and beyond this multiple of the recording's own gaps.
_ASTRAY, _GAPS = 0.15, 2.5
# Each refit counts the runs that still stray this many times more than the one before.
_INSISTENCE = 4
# Recorded frames that lead strays back, and the most states that a round adds to the fit.
_LANDMARKS, _ROWS = 6000, 600


def teach(
    loading: Loading, inputs: Inputs, patterns: list[Learned], recipe: Settings, rng: Generator
) -> Settings:
    """Add to a fit that has the rows of stage 2. Returns the recipe, with its `recovery`."""
    weight = recipe.recovery
    if weight is None:
        assert recipe.caution
        weight = _weight_for(_step_error(loading.solve(), patterns), recipe.caution)
    if not weight:
        return recipe
    low, high = _bounds(inputs, patterns)
    own = len(inputs.centre)
    for pattern in patterns:
        rows, frames = pattern.plan.stage2[-_FRAMES:], pattern.plan.frames[-_FRAMES:]
        swell = np.abs(np.arange(len(rows)) / _SWELL % 2 - 1)
        sizes = _LEAST_NOISE * (_MOST_NOISE / _LEAST_NOISE) ** swell
        noise = sizes[:, None] * frames.std(axis=0) * rng.standard_normal(frames.shape)
        noise = (frames + noise).clip(low[:own], high[:own]) - frames
        for batch in stage_two(loading.network, pattern, rows, noise):
            loading.add(batch, _row_weights(sizes[: len(batch.states)], weight))
            sizes = sizes[len(batch.states) :]
    if recipe.weights == "factored":
        if not loading.is_loaded:
            bounds = singles(np.tile([low, high], (len(loading.network.bounds), 1, 1)))
            loading.network = loading.network._replace(bounds=bounds)
        _refit(loading, inputs, patterns, weight, recipe.refits or 0, rng)
    return recipe.model_copy(update={"recovery": weight})


def _step_error(network: Network, patterns: list[Learned]) -> float:
    """The RMS error with which the worst of the patterns is predicted one frame ahead."""
    errors = []
    for pattern in patterns:
        frames, states = pattern.plan.frames[-_FRAMES:], driven_states(network, pattern, _FRAMES)[0]
        misses = states @ network.feedback[: frames.shape[1]].T.astype(np.float64) - frames
        if (moving := frames.var(axis=0) > 0).any():
            errors.append(np.sqrt(np.mean(misses[:, moving] ** 2 / frames[:, moving].var(axis=0))))
    return float(max(errors, default=0))


def _weight_for(error: float, caution: float) -> float:
    """The weight at which a miss as large as the pattern counts as `caution` errors of a step.

    An exact fit so stays exact, and a rough one is held firmly.
    """
    root = caution * max(error, float(np.finfo(np.float32).eps)) / (1 + error / _NOISY_ERROR)
    return float(f"{min(root**2, 1):.2g}")


def _row_weights(distances: Doubles, weight: float) -> Doubles:
    """A state twice as far from the pattern may miss its target by twice as much."""
    return weight / (distances**2 + weight / _HEAVIEST)


def _bounds(inputs: Inputs, patterns: list[Learned]) -> tuple[Doubles, Doubles]:
    """Where each driver channel saturates, so that the feedback cannot run away."""
    ends = []
    for signal in (pattern.plan.signal for pattern in patterns):
        carried = (signal - inputs.centre) / inputs.spread @ inputs.axes
        for end in (np.min, np.max):
            ends.append(np.concatenate([end(signal, 0), np.tile(end(carried, 0), inputs.delays)]))
    margin = MARGIN * np.ptp(ends, axis=0) + np.finfo(np.float32).eps
    return np.min(ends, axis=0) - margin, np.max(ends, axis=0) + margin


def _refit(
    loading: Loading,
    inputs: Inputs,
    patterns: list[Learned],
    weight: float,
    rounds: int,
    rng: Generator,
) -> None:
    """Close the loop, and add the states of the runs that stray, until none does."""
    # It takes two steps of the recording to tell how far apart its points lie.
    searches = [_Strays(p, inputs) for p in patterns if rounds and len(p.plan.stage2) > 2]
    for _ in range(rounds):
        network = loading.solve()
        strays = [found for search in searches if (found := search.find(network, rng))]
        if not strays:
            return
        for rows, distances in strays:
            loading.add(rows, _row_weights(distances, weight))
        weight *= _INSISTENCE


class _Strays:
    """Finds free runs that do not come back, and the recorded frames that they should make for."""

    def __init__(self, pattern: Learned, inputs: Inputs) -> None:
        self._frames, self._inputs = pattern.plan.frames[:_LANDMARKS], inputs
        self._conceptor, self._start = pattern.conceptor, pattern.start
        points = self._points(self._frames)[:-1]
        self._tree = scipy.spatial.KDTree(points)
        early, late = np.array_split(points, 2)
        gaps = scipy.spatial.KDTree(early).query(late[::8])[0]
        self._astray = max(_ASTRAY, _GAPS * float(np.median(gaps)))

    def find(self, network: Network, rng: Generator) -> tuple[Batch, Doubles] | None:
        """The states astray with their targets, and their distances."""
        span, steps = self._inputs.span, _RUN_STEPS + 2 * self._inputs.span
        own, no_driver = len(self._inputs.centre), np.empty((steps + span + 1, 0))
        low, high = network.bounds[0, :, :own]
        found = []
        for state in self._starts(network, rng):
            states = drive(network, self._conceptor, state, no_driver)
            fed = (states[:-1] @ network.feedback[:own].T).clip(low, high)
            distances, nearest = self._tree.query(self._points(fed)[span:], eps=0.5)
            if np.median(distances[-steps // 3 :]) > self._astray:
                far = distances > self._astray
                found.append((states[span + 1 :][far], nearest[far], distances[far]))
        if not found:
            return None
        states, nearest, distances = map(np.concatenate, zip(*found, strict=True))
        kept = rng.permutation(len(states))[:_ROWS]
        targets = np.hstack([self._frames[nearest[kept]], self._frames[nearest[kept] + 1]])
        return Batch(states[kept], targets), distances[kept]

    def _points(self, frames: Doubles) -> Doubles:
        """Scaled so that a distance is an RMS over the driver channels."""
        return 2 * self._inputs.seen(frames) / np.sqrt(self._inputs.channels)

    def _starts(self, network: Network, rng: Generator) -> list[Singles]:
        starts = [self._start.copy() for _ in range(1 + _SHIFTED_RUNS)]
        skip(network, unchanging(self._conceptor), starts[0], _LONG_RUN_STEPS)
        deviation = self._frames.std(axis=0)
        sizes = np.geomspace(_LEAST_SHIFT, _MOST_SHIFT, _SHIFTED_RUNS)
        for state, size in zip(starts[1:], sizes, strict=True):
            cue = self._frames[rng.integers(len(self._frames)) :]
            cue = cue[: _SHORTEST_CUE + self._inputs.span]
            cue = cue + size * deviation * rng.standard_normal(len(deviation))
            drive(network, self._conceptor, state, cue.clip(*network.bounds[0, :, : len(cue.T)]))
        shape = (_RANDOM_RUNS, len(self._start))
        return starts + list(rng.uniform(-1, 1, shape).astype(np.float32))
