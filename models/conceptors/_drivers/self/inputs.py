"""How a group's frames reach its neurons: spread out, with delayed copies, and shaped.

The thesis feeds a pattern in as it is, through random weights. Here that is the case with a
`scaling` of "none", no `delays`, a `steepness` of 1 and no `whitening`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.random import Generator

from conceptors._arrays import Doubles
from conceptors._core.conceptor import Conceptor
from conceptors._core.network import Network, join, one_block, singles
from conceptors._core.settings import Settings
from conceptors._drivers.interface import Group
from conceptors._errors import SettingsError

# A channel that varies less in a group, in the network's units, is constant there.
_LEAST_SPREAD = 1e-4
# Frames of a pattern that show its shape well enough.
_SAMPLE = 6000
# Neurons of a delay line, beyond which it carries fewer of the signal's principal components.
_LINE_NEURONS = 256
# A chain of n neurons is all but linear for values below this, over √n.
_LINEAR_RANGE = 0.3
# Whitening lifts no direction that has less than this share of the strongest one's variance.
_FAINTEST = 1e-3
# A neuron's centre is moved off its frame by this share of its random bias.
_SCATTER = 0.7
# A bias at which a neuron gives exactly 1, whatever its neighbours do.
_SATURATED = 30


def line_width(channels: int, span: int, neurons: int) -> int:
    """Components that a delay line of `span` frames carries, in at most half of the `neurons`."""
    return min(channels, max(1, _LINE_NEURONS // span), neurons // (2 * span)) if span else 0


@dataclass(frozen=True, eq=False)
class Inputs:
    """The driver channels are the pattern's own, followed by each delayed copy.

    The copies come from a *delay line*: a block of neurons, each of which passes its value on to
    the next. So they are part of the network's state, and a caller supplies only the pattern.
    """

    centre: Doubles  # (channels,)
    spread: Doubles  # (channels,) twice the standard deviation
    axes: Doubles  # (channels, width) the directions that the delay line carries
    delays: int
    lag: int

    @classmethod
    def fit(cls, group: Group, recipe: Settings) -> Inputs:
        assert recipe.neurons
        channels = group[0].values.shape[1]
        centre, spread = np.zeros(channels), np.ones(channels)
        if recipe.scaling == "shared":
            # The group may fill only a corner of the model's range; it is spread out again here.
            centre = np.mean([pattern.values.mean(axis=0) for pattern in group], axis=0)
            squares = [np.mean((pattern.values - centre) ** 2, axis=0) for pattern in group]
            spread = 2 * np.sqrt(np.mean(squares, axis=0))
            spread = np.where(spread > _LEAST_SPREAD, spread, 1)
        delays, lag, axes = recipe.delays or 0, recipe.lag or 1, np.zeros((channels, 0))
        if delays:
            moving = max(1, *(int(pattern.metric.judged.sum()) for pattern in group))
            if not (width := line_width(moving, delays * lag, recipe.neurons)):
                raise SettingsError(
                    f"{delays} `delays` at a `lag` of {lag} need {2 * delays * lag} neurons or "
                    f"more for a group, but it has {recipe.neurons}."
                )
            sample = (np.vstack([p.values[:_SAMPLE] for p in group]) - centre) / spread
            axes = np.linalg.svd(sample.T @ sample)[0][:, :width]
            # A few components stand for all channels, but are no larger than one of them.
            axes *= min(1, 0.5 / max((sample @ axes).std(), _LEAST_SPREAD))
        return cls(centre, spread, axes, delays, lag)

    @property
    def span(self) -> int:
        """Frames that the delay line remembers."""
        return self.delays * self.lag

    @property
    def line_neurons(self) -> int:
        return self.span * self.axes.shape[1]

    @property
    def channels(self) -> int:
        return len(self.centre) + self.delays * self.axes.shape[1]

    def seen(self, frames: Doubles) -> Doubles:
        """What the neurons see, (frames, driver channels). The first frame stands for its past."""
        now = (frames - self.centre) / self.spread
        carried, times = now @ self.axes, np.arange(len(frames))
        copies = (carried[(times - k * self.lag).clip(0)] for k in range(1, self.delays + 1))
        return np.hstack([now, *copies])

    def weights(self, group: Group, recipe: Settings, rng: Generator) -> tuple[Doubles, Doubles]:
        """W_in (driver channels, n) and b (n,), drawn as in section 4.1 and then shaped."""
        assert recipe.neurons and recipe.input_scale and recipe.bias_scale is not None
        neurons, own = recipe.neurons - self.line_neurons, len(self.centre)
        weights = recipe.input_scale * rng.standard_normal((self.channels, neurons))
        bias = recipe.bias_scale * rng.standard_normal(neurons)
        samples = [self.seen(pattern.values[:_SAMPLE]) for pattern in group]
        if recipe.whitening:
            weights = _whitener(np.vstack(samples), recipe.whitening) @ weights
        if recipe.steepness and recipe.steepness > 1:
            # Most neurons stay gentle, for the smooth part of the dynamics.
            weights *= recipe.steepness ** (rng.random(neurons) ** 2)
            centres = np.vstack(samples)[_where_it_bends(samples, neurons, rng)]
            bias = _SCATTER * bias - np.sum(centres * weights.T, axis=1)
        if recipe.scaling == "shared" and not recipe.preset:
            # A constant neuron carries the centre, which may be far larger than the spread.
            weights[:, 0], bias[0] = 0, _SATURATED
        weights[:own] /= self.spread[:, None]
        return weights, bias - self.centre @ weights[:own]

    def with_line(self, reservoir: Network) -> Network:
        """The reservoir's block, and after it the delay line, whose taps feed the copies back."""
        if not self.delays:
            return reservoir
        own, width, neurons = len(self.centre), self.axes.shape[1], self.line_neurons
        gain = _LINEAR_RANGE / math.sqrt(self.span)
        weights, feedback = np.zeros((2, self.channels, neurons))
        weights[:own, :width] = gain * self.axes / self.spread[:, None]
        taps = (self.lag * np.arange(1, self.delays + 1)[:, None] - 1) * width + np.arange(width)
        feedback[np.arange(own, self.channels), taps.ravel()] = 1 / gain
        passing_on = (np.arange(neurons) >= width)[None, :] * 1.0
        shift = np.array([-width % neurons], np.int64)
        line = one_block(weights, -self.centre @ weights[:own], shift, passing_on)
        return join([reservoir, line._replace(feedback=singles(feedback))])


def opening_line(network: Network, conceptor: Conceptor) -> Conceptor:
    """A conceptor of the reservoir's block that also lets any delay line through."""
    ones = np.ones(network.neurons - network.edges[1])
    if not len(ones):
        return conceptor
    if not len(conceptor.basis):
        return Conceptor.diagonal(np.concatenate([conceptor.weights, ones]), (0, 1))
    basis = scipy.linalg.block_diag(conceptor.basis, np.diag(ones))
    return Conceptor.matrix(basis, np.concatenate([conceptor.spectrum, ones]), (0, 1))


def _whitener(sample: Doubles, amount: float) -> Doubles:
    """The covariance to the power of −amount / 2, scaled to keep the total variance."""
    variances, directions = np.linalg.eigh(sample.T @ sample / len(sample))
    if variances[-1] <= 0:
        return np.eye(len(variances))
    variances = variances.clip(0)
    gains = (variances + _FAINTEST * variances[-1]) ** (-amount / 2)
    gains *= np.sqrt(variances.sum() / (variances @ gains**2))
    return (directions * gains) @ directions.T


def _where_it_bends(samples: list[Doubles], count: int, rng: Generator) -> np.ndarray:
    """Rows of the stacked samples, more of them where the signal is hardest to extrapolate."""
    padded = (np.pad(sample, ((2, 2), (0, 0)), mode="edge") for sample in samples)
    bends = np.concatenate([np.linalg.norm(np.diff(x, 4, axis=0), axis=1) for x in padded])
    # The root keeps some neurons for the calm parts too.
    chances = np.sqrt(bends) + np.finfo(float).tiny
    return rng.choice(len(bends), count, p=chances / chances.sum())
